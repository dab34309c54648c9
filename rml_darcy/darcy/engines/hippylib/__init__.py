"""The engine on FEniCS and hIPPYlib. Importing it imports both."""

from rml_darcy.darcy.engines.hippylib.solvers import double_pass, newton_cg
from rml_darcy.darcy.engines.hippylib.spaces import discretise
from rml_darcy.darcy.pose import Engine

ENGINE = Engine("hippylib", discretise, newton_cg, double_pass)
