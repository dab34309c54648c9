"""A run's summary and figures, in the forms that a notebook shows."""

import io
from base64 import b64encode
from functools import partial
from html import escape

import h5py
from matplotlib.figure import Figure

from rml_darcy.report import terminal
from rml_darcy.report.contents import Contents
from rml_darcy.report.figures import figures
from rml_darcy.report.style import styled
from rml_darcy.results.ensembles import Ensemble
from rml_darcy.results.summary import Summary

_DPI = 90


class Gallery(dict[str, Figure]):
    """Figures by name. A notebook shows them all."""

    def _repr_html_(self) -> str:
        return "".join(
            f"<p><code>{escape(name)}</code></p>"
            f'<img alt="{escape(name)}" src="data:image/png;base64,{b64encode(_png(x)).decode()}">'
            for name, x in self.items()
        )


@styled()
def gallery(file: h5py.File, summary: Summary, answer: Ensemble) -> Gallery:
    drawn = Gallery(figures(Contents(file, summary, answer)))
    for figure in drawn.values():
        # Without this, a notebook shows a figure as a picture only once pyplot has drawn one.
        vars(figure)["_repr_png_"] = partial(_png, figure)
    return drawn


def summary_as_html(summary: Summary) -> str:
    """What the terminal shows, with the headline first and the run's warnings last."""
    headline, _, details = terminal.describe(summary).partition("\n\n")
    warnings = "".join(f"<p>Warning: {escape(text)}</p>" for text in summary["warnings"])
    return f"<p><strong>{escape(headline)}</strong></p><pre>{escape(details)}</pre>{warnings}"


@styled()
def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI)
    return image.getvalue()
