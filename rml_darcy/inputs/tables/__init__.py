"""Tables of values at points, as people save them."""

from rml_darcy.inputs.tables.read import Table, read_table

__all__ = ["Table", "read_table"]
