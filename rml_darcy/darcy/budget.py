"""The terms of the water budget, and the names under which they are stored."""

from enum import Enum

from rml_darcy.core.names import distinct
from rml_darcy.darcy.site import Flow

_STATISTICS = {"mean", "std", "quantiles"}


class Term(Enum):
    """What is no boundary. A boundary is known by its name, which may be any text."""

    RECHARGE = "recharge"
    WELLS = "wells"
    STORAGE = "storage"
    """The release from storage."""
    DRY = "dry"
    """The dry share of the area. Like the next, it is no flow and has no derivative."""
    SHORTFALL = "shortfall"
    """The share of the stated extraction that a dry aquifer does not give."""


def stored_names(flow: Flow) -> dict[str | Term, str]:
    """A different name for each boundary, and for the recharge, the wells and storage.

    A boundary that is called like one of those three is marked as a boundary. But if the site has
    no such flow, the boundary keeps the name and the empty term is left out.
    """
    in_use = {
        Term.RECHARGE: flow.recharge != 0,
        Term.WELLS: any(flow.scenarios),
        Term.STORAGE: flow.storage is not None or flow.specific_yield is not None,
    }
    own = {t: t.value for t, used in in_use.items() if used or t.value not in flow.boundaries}
    wanted = [f"{x} (boundary)" if x in own.values() else _as_path(x) for x in flow.boundaries]
    names: dict[str | Term, str] = dict(zip(flow.boundaries, distinct(wanted), strict=True))
    names.update(own.items())
    return names


def _as_path(name: str) -> str:
    """In HDF5 a slash opens a group, which must be no other term's group or statistic."""
    first, *rest = name.split("/")
    is_safe = {first, *rest}.isdisjoint({"", "."}) and _STATISTICS.isdisjoint(rest)
    return name if is_safe else "_" + name.replace("/", "_")
