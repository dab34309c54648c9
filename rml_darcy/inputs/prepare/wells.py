"""The wells of each scenario, whether the config lists them or names a file."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rml_darcy.darcy.quantities import History, StressPeriods, is_even, levels_of
from rml_darcy.darcy.terms.well import Well
from rml_darcy.inputs.config.flow import FlowSection, Wells, WellSection
from rml_darcy.inputs.config.values import Stress
from rml_darcy.inputs.observations import Pumping
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.prepare.layers import depth_of
from rml_darcy.inputs.prepare.points import check_points
from rml_darcy.inputs.prepare.quantities import Reader


@dataclass(frozen=True)
class Listing:
    """The wells under one key, before there is a mesh to hold them against."""

    key: str
    given: Wells
    wells: dict[str, WellSection]
    """By what a message calls each one's place."""


def listings(flow: FlowSection, dimension: int, inputs: InputFiles) -> list[Listing]:
    """The usual wells, then the extra ones of each scenario."""
    keys = {"flow.wells": flow.wells} | {
        f"flow.scenarios.{name}.extra_wells": scenario.extra_wells
        for name, scenario in flow.scenarios.items()
    }
    return [Listing(key, w, dict(_listed(w, key, dimension, inputs))) for key, w in keys.items()]


def scenarios_of(listed: list[Listing], reader: Reader) -> tuple[tuple[Well, ...], ...]:
    """The usual pumping first, then each named scenario."""
    usual, *extras = (_wells(listing, reader) for listing in listed)
    if not isinstance(reader.flow.wells, list) and usual:
        for path, text in reader.flow.strange_wells([well.name for well in usual if well.name]):
            reader.inputs.faults.append(f"flow.{'.'.join(map(str, path))} {text}")
    scenarios = [usual]
    for (label, scenario), extra in zip(reader.flow.scenarios.items(), extras, strict=True):
        rates = {
            name: _rate(rate, f"flow.scenarios.{label}.rates.{name}", reader)
            for name, rate in scenario.rates.items()
        }
        scenarios.append((*(replace(w, rate=rates.get(w.name, w.rate)) for w in usual), *extra))
    return tuple(scenarios)


def pumping(scenarios: tuple[tuple[Well, ...], ...]) -> list[Pumping]:
    """The wells that run, for readings that give only a distance or need thinning."""
    return [
        Pumping(
            w.name or None,
            w.at,
            scenario,
            w.rate.times if isinstance(w.rate, StressPeriods) else (),
        )
        for scenario, wells in enumerate(scenarios)
        for w in wells
        if any(rate != 0 for rate in levels_of(w.rate))
    ]


def _listed(
    given: Wells, key: str, dimension: int, inputs: InputFiles
) -> Iterator[tuple[str, WellSection]]:
    if isinstance(given, list):
        yield from ((f"{label}.at", well) for label, well in _by_key(given, key).items())
        return
    for row in inputs.wells(given, key, dimension):
        layer = inputs.layers[int(row.depth.layer)] if row.depth.layer >= 0 else None
        well = WellSection.model_construct(
            at=list(row.at),
            rate=row.rate,
            name=row.name,
            radius=row.radius,
            layer=layer,
            screen=list(row.depth[1:]),
        )
        yield f"{given.file}, line {row.line}: the well's place", well


def _by_key(wells: list[WellSection], key: str) -> dict[str, WellSection]:
    """A well's key ends in its name, or in its number if it has no name of its own."""
    names = Counter(well.name for well in wells)
    return {
        f"{key}.{well.name}" if well.name and names[well.name] == 1 else f"{key}[{number}]": well
        for number, well in enumerate(wells, 1)
    }


def _wells(listing: Listing, reader: Reader) -> tuple[Well, ...]:
    key, given = listing.key, listing.given
    places = {label: well.at for label, well in listing.wells.items()}
    if isinstance(given, list):
        check_points(places, reader.mesh, reader.inputs)
        return tuple(_well(well, label, reader) for label, well in _by_key(given, key).items())

    wells = list(listing.wells.values())
    inside = reader.mesh.locate(np.array(list(places.values())))[0] >= 0
    if not inside.all() and (given.outside != "skip" or not inside.any()):
        check_points(places, reader.mesh, reader.inputs)
        if inside.any():
            reader.inputs.faults.append(f'To leave such wells out, set {key}.outside = "skip"')
    elif not inside.all():
        text = f"{np.sum(~inside):,} of the {len(wells):,} wells are outside the mesh, and left out"
        reader.inputs.warnings.append(f"{given.file}: {text}")
    reader.known[key] = f"the rates of {inside.sum():,} wells, from a file"
    # One line stands for the whole file in the list of what is known.
    quiet = replace(reader, known={})
    return tuple(_well(w, key, quiet) for w, kept in zip(wells, inside, strict=True) if kept)


def _well(given: WellSection, key: str, reader: Reader) -> Well:
    rate = _rate(given.rate, f"{key}.rate", reader)
    skin = 0.0 if given.skin is None else reader.quantity(given.skin, f"{key}.skin")
    if reader.flow.layers and given.skin is not None:
        reader.check_sign(given.skin, skin, f"{key}.skin", np.array([given.at]))
    stated = given.casing_radius
    casing = None if stated is None else reader.positive(stated, f"{key}.casing_radius")
    well = Well(tuple(given.at), rate, given.radius or 0.0, skin, given.name or "")
    return replace(well, depth=depth_of(given, reader.flow), casing_radius=casing)


def _rate(given: Stress, key: str, reader: Reader) -> History:
    rate = reader.history(given, key)
    if not all(map(is_even, levels_of(rate))):
        text = "must be one number at each time, not a field. Its table needs a time, and no x or y"
        reader.inputs.faults.append(f"{key} {text}")
    return rate
