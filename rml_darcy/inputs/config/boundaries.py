"""The config's tables for boundaries, which are made from the keys that each term declares."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, create_model

from rml_darcy.darcy.terms import BOUNDARIES
from rml_darcy.darcy.terms.term import Boundary, Key
from rml_darcy.inputs.config.mesh import LayerChoice
from rml_darcy.inputs.config.section import Box, Section
from rml_darcy.inputs.config.values import Conductance, PositiveProperty, Property, Stress

_AREAS: dict[str, Any] = {"within": LayerChoice, "group": str}
_PLACES: dict[str, Any] = {"box": Box, "along": LayerChoice, **_AREAS}
_STEADY = {"any": Property, "not negative": Conductance, "positive": PositiveProperty}


class TermSection(Section):
    """The values of one boundary, and where it lies."""

    kinds: ClassVar[list[type[Boundary]]]
    if TYPE_CHECKING:
        box: Box | None
        along: LayerChoice | None
        within: LayerChoice | None
        group: str | None
        layers: list[str] | None

    @property
    def kind(self) -> type[Boundary]:
        return next(k for k in self.kinds if any(getattr(self, x) is not None for x in k.keys))


def _section(kinds: list[type[Boundary]], places: dict[str, Any]) -> Any:
    """A table that takes the keys of any one of these kinds, and at most one of these places."""
    is_choice = len(kinds) > 1

    def field(key: Key) -> tuple[Any, Any]:
        allowed: Any = Stress if key.changes else _STEADY[key.sign]
        return (allowed, ...) if key.required and not is_choice else (allowed | None, None)

    fields: dict[str, Any] = {name: field(key) for k in kinds for name, key in k.keys.items()}
    fields |= {name: (allowed | None, None) for name, allowed in places.items()}
    fields["layers"] = Annotated[list[str], Field(min_length=1)] | None, None
    section = create_model(f"{kinds[0].__name__}Section", __base__=TermSection, **fields)
    section.kinds, section.exclusive, section.needs_form = kinds, tuple(places), is_choice
    if is_choice:
        names = ([x if key.required else f"{x}?" for x, key in k.keys.items()] for k in kinds)
        section.forms = tuple(map(" ".join, names))
    return section


TABLES = {kind.table: _section([kind], _AREAS) for kind in BOUNDARIES if kind.table}
if TYPE_CHECKING:
    BoundarySection = TermSection
else:
    BoundarySection = _section([kind for kind in BOUNDARIES if not kind.table], _PLACES)
