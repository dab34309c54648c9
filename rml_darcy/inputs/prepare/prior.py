"""Turns the config's `[prior]` table into priors, and checks their ranges against the mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rml_darcy.darcy.quantities import Quantity, Uncertain
from rml_darcy.darcy.site import FieldPrior, OperatorPrior, RangePrior, Zone
from rml_darcy.inputs.config.prior import OwnPriorSection, PriorSection, Ranges
from rml_darcy.inputs.config.values import Distribution, Property, Spread
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.prepare.boundaries import cells_of
from rml_darcy.inputs.prepare.quantities import Reader

_PAPERS_GAMMA, _PAPERS_ALPHA = 0.12, 1.12


def prior_of(section: PriorSection, reader: Reader) -> FieldPrior:
    mean = _mean(section.mean, "prior.mean", reader)
    if section.std is not None:
        std = _number(section.std, "prior.std", reader)
        ranges = _ranges(section.range, "prior.range", reader) if section.std else ()
        return RangePrior(std, ranges, section.direction or 0.0, mean)

    prior = OperatorPrior(section.gamma or _PAPERS_GAMMA, section.alpha or _PAPERS_ALPHA, mean)
    reader.known.update({"prior.gamma": f"{prior.gamma:g}", "prior.alpha": f"{prior.alpha:g}"})
    width = np.ptp(reader.mesh.extent, axis=1).max()
    is_papers = (prior.gamma, prior.alpha) == (_PAPERS_GAMMA, _PAPERS_ALPHA)
    own = [name for name, layer in (section.layers or {}).items() if layer.std is not None]
    is_used = not own or len(own) < len(reader.flow.layers or ())
    if is_papers and is_used and not 0.05 < width < 20:
        reader.inputs.warnings.append(
            f"The prior is the paper's, which suits the unit square, but the mesh is {width:g} "
            "wide. Set prior.std and prior.range"
        )
    return prior


def layer_priors(
    section: PriorSection, prior: FieldPrior, reader: Reader
) -> tuple[FieldPrior, ...]:
    own = section.layers or {}
    return tuple(
        _own_prior(own[name], f"prior.layers.{name}", section, prior, reader)
        if name in own
        else prior
        for name in reader.flow.layers or ()
    )


def zones_of(
    section: PriorSection, priors: Sequence[FieldPrior], source: MeshFile, reader: Reader
) -> dict[str, Zone]:
    """`priors` holds that of each layer, or the only one."""
    zones = {}
    for name, given in (section.zones or {}).items():
        key = f"prior.zones.{name}"
        layer = list(reader.flow.layers or ()).index(given.layer) if given.layer else 0
        own = _own_prior(given, key, section, priors[layer], reader)
        with reader.inputs.faults.gathering(f"{key}.group "):
            cells = cells_of(given, key, source)
            assert cells is not None
            zones[name] = Zone(cells, own, layer)
    return zones


def _own_prior(
    given: OwnPriorSection, key: str, section: PriorSection, prior: FieldPrior, reader: Reader
) -> FieldPrior:
    """What a zone or a layer leaves out is the site's own, and so shares its unknown."""
    mean = prior.mean if given.mean is None else _mean(given.mean, f"{key}.mean", reader)
    if given.std is not None:
        std = _number(given.std, f"{key}.std", reader)
    elif isinstance(prior, RangePrior):
        std = prior.std
    else:
        return replace(prior, mean=mean)
    ranges_key = f"{key}.range" if given.range else "prior.range"
    ranges = _ranges(given.range or section.range, ranges_key, reader) if std else ()
    direction = section.direction if given.direction is None else given.direction
    return RangePrior(std, ranges, direction or 0.0, mean)


def _mean(given: Property, key: str, reader: Reader) -> Quantity:
    if isinstance(given, Distribution) and given.range is not None:
        text = (
            "would make the mean a field, but m is one already. Set std and range beside mean"
            " instead"
        )
        reader.inputs.faults.append(f"{key}.range {text}")
    elif isinstance(given, Distribution) and given.factor is not None:
        reader.inputs.warnings.append(
            f"{key} is a logarithm already, and the factor multiplies that logarithm. For κ within "
            f"a factor of {given.factor:g}, give a mean with std = {np.log(given.factor):.2g}"
        )
    return reader.quantity(given, key)


def _number(given: Spread, key: str, reader: Reader) -> float | Uncertain:
    quantity = reader.positive(given, key)
    assert not callable(quantity)
    return quantity


def _ranges(given: Ranges | None, key: str, reader: Reader) -> tuple[float | Uncertain, ...]:
    assert given is not None
    centre = given.centre[1] if isinstance(given, Distribution) else given
    lengths = np.array(centre if isinstance(centre, list) else [centre] * reader.mesh.dimension)
    reader.check_ranges(lengths, key)
    if not isinstance(given, Distribution):
        reader.known[key] = ", ".join(f"{length:g}" for length in np.ravel(given))
        return tuple(lengths.tolist())
    # The unknown is the first axis's range, and the others keep their ratio to it.
    first = _number(given.model_copy(update={given.centre[0]: float(lengths[0])}), key, reader)
    assert isinstance(first, Uncertain)
    if np.ptp(lengths) == 0:
        return (first,) * len(lengths)
    return tuple(replace(first, base=ratio) for ratio in (lengths / lengths[0]).tolist())
