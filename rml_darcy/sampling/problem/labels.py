"""The words by which a verdict names the numbers of a problem."""

from dataclasses import dataclass

from rml_darcy.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Labels:
    parameter: str = "m"
    quantity: str = "m"
    """The name of `PosedProblem.quantity`."""
    points: Array | None = None
    """(N_m, d): where each entry of m lies, if m is a field on a mesh."""
    predictions: tuple[str, ...] = ()
    failure: str = "the model has no solution"
    """The usual reason why a prediction cannot be computed."""
    layers: tuple[str, ...] = ()
    """If there are any, m runs over the points once for each."""

    def entry(self, column: int) -> str:
        """One entry of m, by its place if it has one."""
        if self.points is None:
            return f"{self.parameter}[{column}]"
        layer, node = divmod(column, len(self.points))
        place = f"{self.parameter} at ({', '.join(f'{x:.7g}' for x in self.points[node])})"
        return f"{place} in {self.layers[layer]}" if self.layers else place

    def prediction(self, column: int) -> str:
        name = f'"{self.predictions[column]}"' if self.predictions else column + 1
        return f"the prediction {name}"
