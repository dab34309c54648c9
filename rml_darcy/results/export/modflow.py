"""The posterior mean and chosen samples, each as a folder that MODFLOW runs."""

from pathlib import Path

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.core.links import refuse_links
from rml_darcy.results.export.fields import chosen_rows
from rml_darcy.results.export.source import Source


def write_models(source: Source) -> list[Path]:
    """The mean has the geometric mean of each multiplier."""
    # Imported here, so that the other formats never wait for the flow solver.
    from rml_darcy.darcy.modflow.pose import ModflowForecaster
    from rml_darcy.inputs.modflow.write import write_model
    from rml_darcy.inputs.prepare.contents import FileContents
    from rml_darcy.inputs.prepare.survey import survey
    from rml_darcy.inputs.questions import stored_config

    file, answer = source.file, source.answer
    if "modflow" not in file:
        raise InputError("only the run of a config with [modflow] can be exported to modflow")
    rows, contents = chosen_rows(answer, source.rows), FileContents.stored_in(file["inputs"])
    config = stored_config(file.attrs.get("calibrated", file.attrs["config"]), has_files=False)
    found = survey(config, contents=contents)
    forecaster, model = ModflowForecaster(found.site), found.modflow
    assert model is not None

    samples = {"mean": answer.moments("coordinates").mean}
    samples |= {f"sample_{row}": answer.stored["coordinates"][row] for row in rows}
    for name, x in samples.items():
        inside = [Path("modflow", name, path) for path in model.files.contents]
        refuse_links(*{source.out / part for path in inside for part in (path, *path.parents)})
        (logs,) = forecaster.multipliers.logs(x[None, : forecaster.size])
        write_model(model, np.exp(logs), source.out / "modflow" / name)
    return [source.out / "modflow" / name for name in samples]
