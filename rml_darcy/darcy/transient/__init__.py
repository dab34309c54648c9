"""Flow in time, under a water table, by rivers that lose contact, and into the bore of a well."""

from rml_darcy.darcy.transient.checks import check, doubts
from rml_darcy.darcy.transient.maps import series
from rml_darcy.darcy.transient.model import TransientModel, needed

__all__ = ["TransientModel", "check", "doubts", "needed", "series"]
