"""What the terminal and the page both say, so that they never disagree."""

import math
import re
from collections.abc import Iterable
from typing import Any

from rml_darcy.results.summary import Summary

FAINT = 0.05
"""A source with a smaller share of a prediction's variance goes unmentioned in a sentence."""
_GOOD = "The model fits the data, and this result is reliable"
_KEY = re.compile(
    r"\b(flow|modflow|prior|mesh|observations|sampling|predictions|optimise|truth|run)\.[a-z]"
    r"|\b(model_error|correlation_time)\b| = [\[{\"]"
)


def adequacy(summary: Summary) -> bool | None:
    """Whether the model fits the data; None if that was not judged."""
    adequate: bool | None = (summary.get("fit") or {}).get("adequate")
    return adequate


def headline(summary: Summary) -> str:
    """All the verdicts in a line. It calls the result reliable only if each of them is good."""
    reliable, adequate = summary["posterior"]["reliable"], adequacy(summary)
    mesh = (summary.get("mesh") or {"adequate": True})["adequate"]
    if not summary["complete"]:
        return "This result is not reliable yet"
    if adequate is False:
        faults = ["the sampling is not reliable"] * (not reliable)
        faults += ["the mesh is too coarse"] * (mesh is False)
        return ", and ".join(["The model does not fit the data", *faults])
    if mesh is False:
        also = "" if reliable else ", and the sampling is not accurate"
        return f"This result is not reliable, because the mesh is too coarse{also}"
    if not reliable:
        return "This result is not reliable"
    if adequate is None:
        return "The sampling is reliable, but the fit to the data was not judged"
    if mesh is None:
        return "The sampling is reliable, but the mesh could not be checked"
    if (summary.get("modflow") or {"agrees": True})["agrees"] is None:
        return "The sampling is reliable, but MODFLOW itself has not checked it"
    if not (summary.get("optimum") or {"reliable": True})["reliable"]:
        return "The sampling is reliable, but the greatest extraction is in doubt"
    return _GOOD


def standing(summary: Summary) -> str:
    """Whether the headline is "good" or "bad", or leaves a question "open"."""
    text = headline(summary)
    return "good" if text == _GOOD else "open" if ", but " in text else "bad"


def without_settings(text: str) -> str:
    """For a reader who has no config: the sentences that name none of its keys."""
    sentences = re.split(r"(?<=[.?])\s+", text)
    kept = [sentence for sentence in sentences if not _KEY.search(sentence)]
    return text if kept == sentences else " ".join([*kept, "The appendix has the details."])


def has_mixed_units(kinds: Iterable[str]) -> bool:
    """Whether a sum of squares over data of these kinds would add unlike units."""
    return len({"head" if kind == "drawdown" else kind for kind in kinds}) > 1


def chance(table: dict[str, Any], side: str = "above") -> str:
    """The probability of being on that side of the threshold, never as a certainty."""
    if (probability := table[f"probability_{side}"]) is None:
        return "-"
    if not (bounds := table.get("probability_above_bounds")):  # a summary from before the bounds
        words = {0: "no sample", 1: "every sample"}
        return words.get(round(probability, 9), f"{_percent(probability)}%")
    low, high = bounds if side == "above" else (1 - bounds[1], 1 - bounds[0])
    if high - low > 0.99:
        return "unknown"
    if probability < high / 10:
        return f"below {_percent(high, math.ceil)}%"
    if 1 - probability < (1 - low) / 10:
        return f"above {_percent(low, math.floor)}%"
    ends = _percent(low, math.floor), _percent(high, math.ceil)
    return f"{_percent(probability)}% ({ends[0]} to {ends[1]}%)"


def arrival(table: dict[str, Any]) -> str:
    """The chance that a path arrives, in the words of `chance`."""
    share, bounds = table["arrival_probability"], table["arrival_probability_bounds"]
    return chance({"probability_above": share, "probability_above_bounds": bounds})


def main_sources(shares: dict[str, float | None]) -> str:
    """As "flow.recharge 62%, field 30%", the largest first."""
    large = sorted(((s, name) for name, s in shares.items() if s and s >= FAINT), reverse=True)
    return ", ".join(f"{name} {share:.0%}" for share, name in large)


def sentence(text: str) -> str:
    """With a full stop. A name at its start keeps its case."""
    return text if text.endswith((".", "?")) else f"{text}."


def _percent(share: float, rounding: Any = round) -> str:
    """To two digits of its distance from the nearer of 0 and 100."""
    gap = 100 * min(share, 1 - share)
    decimals = min(1 - math.floor(math.log10(gap)), 4) if gap > 0 else 0
    return f"{rounding(round(share * 10 ** (decimals + 2), 6)) / 10**decimals:g}"
