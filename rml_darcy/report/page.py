"""report.html: one file that needs nothing else, with the figures also saved beside it."""

from base64 import b64encode
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from rml_darcy.core.atomic import replacing
from rml_darcy.report.figures import figures
from rml_darcy.report.style import save, styled
from rml_darcy.results.ensembles import best_answer
from rml_darcy.results.reading import open_results
from rml_darcy.results.residuals import residuals
from rml_darcy.sampling.methods import METHODS

MOST_ROWS = 300
"""Beyond this, the table of observations keeps those that fit worst."""


@styled()
def write_report(folder: Path | str) -> Path:
    """Draw a results folder's figures/ and report.html from what is stored there."""
    folder = Path(folder)
    with open_results(folder) as (file, summary):
        pictures, fitted = {}, {}
        if answer := best_answer(file):
            fitted = residuals(file, answer)
            for name, figure in figures(file, summary["posterior"]["method"], fitted):
                image = save(figure, folder / "figures" / f"{name}.png").read_bytes()
                pictures[name] = {"png": b64encode(image).decode(), "inches": figure.get_figwidth()}
        config, has_mesh = file.attrs["config"], "mesh" in file

    pages = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(number=number, beside=beside)
    page = pages.get_template("report.html").render(
        title=folder.resolve().name,
        summary=summary,
        methods=METHODS,
        pictures=pictures,
        has_mesh=has_mesh,
        residuals=np.abs(fitted.get("residual", [])),
        observations=_rows(fitted),
        config=config,
    )
    with replacing(folder / "report.html") as target:
        target.write(page.encode(errors="replace"))
    return folder / "report.html"


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not np.isfinite(value):
        return "–"
    whole = isinstance(value, int) or 10 ** (digits - 1) <= abs(value) < 1e9
    return (f"{value:,.0f}" if whole else f"{value:,.{digits}g}").replace("-", "−")


def beside(value: float | None, uncertainty: float | None) -> str:
    """`value` to the second digit of its uncertainty, so a head of 812.34 ± 0.05 keeps its end."""
    if value is None or not uncertainty:
        return number(value, 6)
    decimals = 1 - int(np.floor(np.log10(uncertainty)))
    if decimals > 6:
        return number(value, int(np.clip(np.log10(abs(value) / uncertainty + 1) + 2, 2, 12)))
    return f"{value:,.{max(decimals, 0)}f}".replace("-", "−")


def _rows(fitted: dict[str, Any]) -> list[dict[str, Any]]:
    worst = np.argsort(-np.abs(fitted.get("residual", [])))[:MOST_ROWS]
    return [{key: column[row] for key, column in fitted.items()} for row in sorted(worst)]
