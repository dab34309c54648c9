"""Tables of measured heads, drawdowns, flows and log-conductivities."""

from rml_darcy.inputs.observations.places import Pumping, outside
from rml_darcy.inputs.observations.read import (
    Observations,
    observed_points,
    read_observations,
    states_times,
)

__all__ = [
    "Observations",
    "Pumping",
    "observed_points",
    "outside",
    "read_observations",
    "states_times",
]
