"""`[modflow.unknowns]`, held against the model's layers and packages."""

from collections.abc import Mapping

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.modflow.multipliers import Multiplier
from rml_darcy.darcy.modflow.simulation import Simulation, cells_with
from rml_darcy.darcy.modflow.terms.term import K33, SS, SY, K
from rml_darcy.inputs.config.modflow import Multipliers
from rml_darcy.inputs.prepare.quantities import Reader

_PROPERTIES = {"k": K, "k33": K33, "ss": SS, "sy": SY}
_OTHER_NAMES = {"recharge": "rch", "wells": "wel", "evapotranspiration": "evt"}


def multipliers_of(
    unknowns: Mapping[str, Multipliers], simulation: Simulation, reader: Reader
) -> tuple[Multiplier, ...]:
    """Notes each fault, and reads on."""
    found, count = [], len(simulation.cells.number)
    for name, given in unknowns.items():
        key = f"modflow.unknowns.{name}"
        if isinstance(given, list):
            parts = {f"{key}[{n}]": x for n, x in enumerate(given, 1)}
        else:
            parts = {key: given}
        for key, part in parts.items():
            with reader.inputs.faults.gathering(f"{key} "):
                blocks = _blocks(name.lower(), simulation)
                if (deepest := max(part.layers or [0])) > count:
                    raise InputError(f"names layer {deepest}, and the model has {count}")
                acting = np.unique(simulation.cells.layer[cells_with(blocks, simulation)]).tolist()
                layers = tuple(k for k in acting if part.layers is None or k + 1 in part.layers)
                if not layers:
                    where = "those layers" if acting else "this model"
                    raise InputError(f"would change nothing, as it plays no part in {where}")
                if part.range:
                    reader.check_ranges(np.full(2, part.range), f"{key}.range")
                found.append(Multiplier(key, blocks, layers, part.factor, part.range))
    return tuple(found)


def _blocks(name: str, simulation: Simulation) -> tuple[int, ...]:
    if name == "k" and simulation.k33_follows_k:
        return K, K33
    if name in _PROPERTIES:
        return (_PROPERTIES[name],)
    packages = [x for x in simulation.packages if x.name == name]
    kind = _OTHER_NAMES.get(name, name)
    packages = packages or [x for x in simulation.packages if x.kind == kind]
    if not packages:
        free = [x for x in simulation.packages if x.kind != "chd" and not x.is_held]
        known = dict.fromkeys([*_PROPERTIES, *(word for x in free for word in (x.kind, x.name))])
        raise InputError(f"is no property or package of the model. {alternatives(name, known)}")
    for package in packages:
        if package.is_held:
            raise InputError(f"cannot be unknown, as {package.name} is held at what MODFLOW gives")
        if package.kind == "chd":
            raise InputError("cannot be unknown, as a fixed head has no rate or conductance")
    return tuple(package.block for package in packages)
