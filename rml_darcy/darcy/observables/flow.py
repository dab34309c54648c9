"""The net flow into the aquifer through one of its boundaries, or from one layer to the next."""

from rml_darcy.darcy.layers import Contact
from rml_darcy.darcy.observables.observable import Observable


class FlowThrough(Observable):
    kind, noun, plural, key = "flow", "flow", "flows", "flow_through"
    is_at_point = False

    def in_words(self) -> str:
        if isinstance(self.where, Contact):
            return f"the flow {self.where.words}"
        return f"the flow into the aquifer through {self.boundary}"
