"""What a site's model takes for granted, and where that shapes the answer, in sentences."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.names import listed
from rml_darcy.core.numbers import plainly
from rml_darcy.report.terms import Terms
from rml_darcy.results.ensembles import budget_terms, stored_config, texts

_REAL_SHARE = 0.05
"""A boundary is remarked on if it gives this share of the extra water, or of all inflow."""


def assumptions(file: h5py.File, terms: Terms) -> list[str]:
    config = stored_config(file)
    flow = config.get("flow", {})
    if "modflow" in file:
        return [*_modflow(file, config, terms), _errors(config["observations"])]
    return [
        *(_layers(file, terms) if terms.layers else [_aquifer(terms)]),
        _time(flow, terms),
        _material(config.get("prior", {}), terms),
        *_boundaries(flow),
        _errors(config.get("observations", {})),
        *["Paths follow the mean flow of the water, without dispersion, sorption or decay."]
        * ("maps/paths" in file),
    ]


def limits(file: h5py.File, terms: Terms) -> list[str]:
    count = len(texts(file, "unknowns/names")) + len(texts(file, "unknowns/fields"))
    others = f" and in {count} other {'quantities' if count > 1 else 'quantity'}" if count else ""
    return [
        f"The ranges allow for the uncertainty in the {terms.kappa}{others}. They do not allow for"
        " a mistake in the assumptions above, nor in the values that are taken as known.",
        "A good fit shows that the model can explain these measurements. It does not show that no"
        " other model could, and it says less the further a scenario is from what was measured.",
        "The model is of saturated flow at a constant density. It says nothing of water quality.",
    ]


def remarks(file: h5py.File, terms: Terms) -> Iterator[str]:
    """On the boundaries that supply water without limit, where they supply a real share."""
    boundaries = stored_config(file).get("flow", {}).get("boundary", {})
    changes = budget_terms(file, "change") if "maps/change" in file else {}
    for scenario in range(1, len(terms.scenarios)) if "wells" in changes else ():
        extra = -changes["wells"]["mean"][scenario]
        for name in (name for name in _with(boundaries, "head") if name in changes):
            if extra > 0 and (share := changes[name]["mean"][scenario] / extra) >= _REAL_SHARE:
                yield (
                    f"Under {terms.pumping(scenario)}, the fixed head {name} supplies {share:.0%}"
                    " of the extra water that is pumped. A fixed head never falls, so if no large"
                    " body of water stands there, the true drawdown and depletion will be greater."
                )
    entering = budget_terms(file, "entering") if "maps/entering" in file else {}
    inflow = sum(term["mean"] for term in entering.values())
    for name in (x for x in _with(boundaries, "stage") if "bed" not in boundaries[x]):
        if name in entering and (entering[name]["mean"] > _REAL_SHARE * inflow).any():
            most = float(np.nanmax(entering[name]["mean"]))
            amount = f"{plainly(most, 2)} {terms.unit('flow')}".strip()
            yield (
                f'Where the head lies below the level of "{name}", that boundary feeds the aquifer,'
                f" by up to {amount} in all. No elevation of its bed is given, so this inflow has"
                " no limit in the model. That is wrong for a drain, a spring, or a stream that can"
                " run dry or lose contact with the water table."
            )


def _modflow(file: h5py.File, config: dict[str, Any], terms: Terms) -> Iterator[str]:
    shape = " × ".join(map(str, file["modflow/shape"]))
    yield f"The grid of {shape} cells, its boundaries and its stresses are a MODFLOW 6 model's."
    varied = [terms.meaning(f"modflow.unknowns.{name}") for name in config["modflow"]["unknowns"]]
    yield f"The {listed(varied, 20)} may differ from that model's. All else is taken as exact."
    if held := texts(file, "modflow/approximated"):
        yield (
            f"Some of the model is held at what one run of MODFLOW gave: {listed(held, 20)}. Such"
            " a lake or stream keeps its level, and anything else its flow, whatever is pumped."
        )


def _with(boundaries: dict[str, Any], key: str) -> list[str]:
    return [name for name, table in boundaries.items() if key in table]


def _aquifer(terms: Terms) -> str:
    if terms.dimension == 3:
        return "The aquifer is confined, and water flows through it in three dimensions."
    kind = (
        "It has a water table, so its transmissivity falls with the head."
        if terms.unconfined
        else "It is treated as confined, so its transmissivity does not change with the head."
    )
    return f"The aquifer is one layer, in which water flows horizontally. {kind}"


def _layers(file: h5py.File, terms: Terms) -> Iterator[str]:
    yield f"From the top down, the ground is made of {listed(list(terms.layers), 20)}."
    for name, count in zip(terms.layers, file["layers/sublayers"], strict=True):
        if count > 1:
            yield f"The head in {name} varies with depth, over {count} sublayers."
    if file["layers/sublayers"][:].min() == 1:
        yield "A layer that is not divided has one head at each place."
    if not terms.unconfined:
        yield "Every layer is treated as confined, so its thickness does not change with the head."
    elif file["layers/table_is_held"][()]:
        yield (
            "The water table yields water as it falls, but the saturated thickness is held at that"
            " of the start. This needs a fall that is small beside that thickness."
        )
    else:
        yield f"The water table lies in {terms.layers[0]}. The layers below it stay saturated."


def _time(flow: dict[str, Any], terms: Terms) -> str:
    if terms.is_transient:
        start = "the steady state of the first stresses"
        if flow.get("spin_up") == "mean":
            start = "the steady state of each stress's mean"
        elif "spin_up" in flow:
            start = "the state to which repeating the first part of the record leads"
        return (
            f"The flow starts from {start}, and then changes in time. A stress keeps its last"
            " stated value for ever."
        )
    return "The flow is steady, so each prediction is of the long run, when storage plays no part."


def _material(prior: dict[str, Any], terms: Terms) -> str:
    zones = list(prior.get("zones", ()))
    apart = f" It is estimated separately in {listed(zones)}." if zones else ""
    if prior.get("std") == 0:
        varies = "does not vary at random from place to place"
    else:
        varies = "varies from place to place as a smooth random field"
    if terms.layers:
        return (
            f"Each layer has its own {terms.kappa}, the same in all horizontal directions.{apart}"
        )
    return f"The {terms.kappa} {varies}, and is the same in all directions.{apart}"


def _boundaries(flow: dict[str, Any]) -> Iterator[str]:
    given = flow.get("boundary", {})
    beds = _with(given, "bed")
    sentences = {
        "The head is fixed at {}, however much is pumped.": _with(given, "head"),
        "Water crosses {} at a rate that pumping does not change.": [
            *_with(given, "flux"),
            *_with(given, "total_flux"),
        ],
        "The exchange with {} is in proportion to the difference of levels, without limit.": [
            name for name in _with(given, "stage") if name not in beds
        ],
        "The exchange with {} stops growing once the head falls below the bed.": beds,
    }
    yield from (text.format(listed(names, 8)) for text, names in sentences.items() if names)
    if "leakage" in flow:
        yield "Water leaks through an aquitard that stores none, from a level that is given."
    if "evapotranspiration" in flow:
        yield "Evapotranspiration falls linearly with the depth of the head below a surface."
    yield "No water crosses the rest of the outline." if given else "No water crosses the outline."


def _errors(observations: dict[str, Any]) -> str:
    if observations.get("tails"):
        return "The errors of the measurements are independent, and a few may be large."
    if observations.keys() & {"correlation_time", "correlation_decades"}:
        return (
            "The errors are Gaussian. At one well they persist in time, but wells are independent."
        )
    return "The errors of the measurements are independent and Gaussian."
