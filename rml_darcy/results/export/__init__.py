"""A run's best answer, in the formats of other tools."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rml_darcy.core.errors import InputError
from rml_darcy.core.links import refuse_links
from rml_darcy.results.ensembles import best_answer
from rml_darcy.results.export.fields import along_section
from rml_darcy.results.export.gis import write_geopackage, write_geotiffs
from rml_darcy.results.export.modflow import write_models
from rml_darcy.results.export.netcdf import write_arviz
from rml_darcy.results.export.paraview import write_fields
from rml_darcy.results.export.source import Source
from rml_darcy.results.export.spreadsheets import (
    write_layers,
    write_names,
    write_tables,
    write_unknowns,
)
from rml_darcy.results.reading import open_results

FORMATS: dict[str, Callable[[Source], list[Path]]] = {
    "arviz": lambda s: [write_arviz(s.file, s.answer, s.summary, s.out / "posterior.nc")],
    "vtu": lambda s: write_fields(s.file, s.in_all_layers, s.out / "fields.vtu"),
    "xdmf": lambda s: write_fields(s.file, s.in_all_layers, s.out / "fields.xdmf"),
    "csv": lambda s: write_tables(s.file, s.answer, s.summary, s.fields(), s.out),
    "geotiff": lambda s: write_geotiffs(s.file, s.fields(), s.out),
    "geopackage": lambda s: write_geopackage(s.file, s.answer, s.fields(), s.out / "maps.gpkg"),
    "modflow": write_models,
}


def export(folder: Path | str, to: str, rows: Sequence[int] | None = None) -> list[Path]:
    """Write into the folder's export/. `rows` chooses samples to go beside the statistics."""
    if to not in FORMATS:
        raise InputError(f"cannot export to {to!r}; choose from {', '.join(FORMATS)}")
    if to == "arviz" and rows is not None:
        raise InputError("the arviz export holds the whole ensemble: choose no rows")
    out = Path(folder, "export")
    with open_results(Path(folder)) as (file, summary):
        if (answer := best_answer(file)) is None:
            raise InputError(f"{folder} holds no usable sample to export")
        if to not in ("arviz", "csv") and "mesh" not in file:
            raise InputError(f"{folder} has no mesh for {to}; export it to arviz or csv")
        refuse_links(out)
        out.mkdir(exist_ok=True)
        source = Source(file, answer, summary, rows, out)
        written = FORMATS[to](source)
        if to in ("arviz", "modflow"):
            return written
        written += write_unknowns(summary, out) + write_names(file, out)
        if "layers" in file:
            written += write_layers(summary, along_section(file, source.in_all_layers), out)
        return written
