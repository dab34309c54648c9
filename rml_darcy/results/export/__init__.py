"""A run's best answer, in the formats of other tools."""

from collections.abc import Sequence
from pathlib import Path

from rml_darcy.core.errors import InputError
from rml_darcy.results.ensembles import best_answer
from rml_darcy.results.export.fields import field_statistics
from rml_darcy.results.export.gis import write_geopackage, write_geotiffs
from rml_darcy.results.export.netcdf import write_arviz
from rml_darcy.results.export.paraview import write_fields
from rml_darcy.results.export.spreadsheets import write_tables, write_unknowns
from rml_darcy.results.reading import open_results

FORMATS = ("arviz", "vtu", "xdmf", "csv", "geotiff", "geopackage")


def export(folder: Path | str, to: str, rows: Sequence[int] | None = None) -> list[Path]:
    """Write into the folder's export/. `rows` chooses samples to go beside the statistics."""
    if to not in FORMATS:
        raise InputError(f"cannot export to {to!r}; choose from {', '.join(FORMATS)}")
    out = Path(folder, "export")
    with open_results(Path(folder)) as (file, summary):
        if (answer := best_answer(file)) is None:
            raise InputError(f"{folder} holds no usable sample to export")
        if to not in ("arviz", "csv") and "mesh" not in file:
            raise InputError(f"{folder} has no mesh for {to}; export it to arviz or csv")
        if to == "arviz":
            if rows is not None:
                raise InputError("the arviz export holds the whole ensemble: choose no rows")
            out.mkdir(exist_ok=True)
            return [write_arviz(file, answer, summary, out / "posterior.nc")]
        fields = field_statistics(file, answer, rows)
        out.mkdir(exist_ok=True)
        if to == "csv":
            written = write_tables(file, answer, summary, fields, out)
        elif to == "geotiff":
            written = write_geotiffs(file, fields, out)
        elif to == "geopackage":
            written = write_geopackage(file, answer, fields, out / "maps.gpkg")
        else:
            written = write_fields(file, fields, out / f"fields.{to}")
        return written + write_unknowns(summary, out)
