"""Whether a job may carry on from what a folder holds."""

from rml_darcy.files.store.folder import CHECKPOINT, Folder
from rml_darcy.files.store.header import Header, config_differences
from rml_darcy.files.store.summary import stored_summary
from rml_darcy.sampling.errors import InputError

_HOW_MUCH = {"sampling.samples", "sampling.methods", "sampling.refine", "sampling.max_stages"}
"""These say how much to do, and change no stored row."""
_REFINEMENT = {"sampling.particles", "sampling.moves"}


def is_finished(folder: Folder, header: Header) -> bool:
    """Raises `InputError` if carrying on would mix two problems, or drop finished work."""
    if not folder.ensemble.exists():
        if (folder.path / "summary.json").exists():
            raise InputError(
                f"{folder.path} holds a summary.json without its ensemble.h5."
                " Choose another --out, or pass --overwrite."
            )
        return False
    with folder.read() as file:
        differences = header.differences(file)
        complete, has_refined = stored_summary(file)["complete"], "refined" in file
    has_refined = has_refined or folder.journal.has(CHECKPOINT)
    _refuse(folder, differences, _HOW_MUCH if has_refined else _HOW_MUCH | _REFINEMENT)
    return complete and not differences


def check_config(folder: Folder, config: str) -> None:
    """The part of `is_finished` that needs no file read and no problem posed."""
    if folder.ensemble.exists():
        with folder.read() as file:
            differences = config_differences(file.attrs["config"], config)
        paths = {key for key in differences if key.endswith(".file")}
        if not paths:  # otherwise the digests decide, and all differences are named together
            _refuse(folder, differences, _HOW_MUCH | _REFINEMENT)


def check_count(folder: Folder, method: str, samples: int) -> None:
    draws = folder.draws(method)
    if len(draws) and draws[-1] >= samples:
        raise InputError(
            f"{folder.path} holds draws up to number {draws[-1] + 1:,}, and sampling.samples is"
            f" {samples:,}. Ask for at least as many, choose another --out, or pass --overwrite."
        )


def _refuse(folder: Folder, differences: dict[str, str], allowed: set[str]) -> None:
    if lines := [f"  {key}: {how}" for key, how in differences.items() if key not in allowed]:
        advice = "Choose another --out, or pass --overwrite to replace it."
        raise InputError("\n".join([f"{folder.path} holds a different run:", *lines, advice]))
