"""The two predictions that need paths. Neither can be a datum, since neither is smooth."""

from dataclasses import dataclass

from rml_darcy.darcy.observables.observable import Observable


@dataclass(frozen=True, kw_only=True)
class PathQuestion(Observable):
    target: str
    """The name of a well or of a boundary."""


class TravelTime(PathQuestion):
    """From a point to the target. It is infinite for a path that ends elsewhere, NaN if stalled."""

    kind, noun, plural = "travel_time", "travel time", "travel times"

    def in_words(self) -> str:
        start = ", ".join(f"{x:.10g}" for x in self.at or ())
        return f"the travel time to {self.target} from ({start})"


@dataclass(frozen=True, kw_only=True)
class CaptureArea(PathQuestion):
    """The area from which water reaches a well within some time.

    Where that holds for part of a layer's thickness, the area counts by that part.
    """

    within: float

    kind, noun, plural = "area", "area of the capture zone", "areas of capture zones"

    def in_words(self) -> str:
        return f"the area from which water reaches {self.target} within a time of {self.within:g}"
