"""The sources and boundaries of the flow equation, with one file for each kind.

A kind that a config can name is a subclass of `Boundary` and is listed in `BOUNDARIES`. Its config
keys, its checks, its place in the budget and its derivatives all follow from that class.
"""

from rml_darcy.darcy.terms.evapotranspiration import Evapotranspiration
from rml_darcy.darcy.terms.fixed_head import FixedHead
from rml_darcy.darcy.terms.flux import Flux
from rml_darcy.darcy.terms.head_dependent import HeadDependent
from rml_darcy.darcy.terms.leakage import Leakage
from rml_darcy.darcy.terms.term import Boundary
from rml_darcy.darcy.terms.total_flux import TotalFlux

BOUNDARIES: tuple[type[Boundary], ...] = (
    FixedHead,
    Flux,
    TotalFlux,
    HeadDependent,
    Leakage,
    Evapotranspiration,
)
