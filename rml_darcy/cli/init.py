"""`rml-darcy init`: a starter project that runs as it is."""

import shlex
from pathlib import Path

from rml_darcy.core.errors import InputError

_STARTER = Path(__file__).with_name("starter")


def init(
    folder: str | Path,
    pumping_test: bool = False,
    layered: bool = False,
    modflow: Path | None = None,
) -> None:
    """Write the starter's files into a folder, unless one of them is there already."""
    folder = Path(folder)
    if layered and not pumping_test:
        raise InputError("--layered writes a pumping test, so give --pumping-test too")
    if modflow and pumping_test:
        raise InputError("--modflow and --pumping-test are different starts. Give one of them")
    if modflow:
        from rml_darcy.cli.init_modflow import starter_files

        copies = {folder / name: x.encode() for name, x in starter_files(modflow, folder).items()}
    else:
        name = "layered_test" if layered else "pumping_test" if pumping_test else "site"
        copies = {folder / x.name: x.read_bytes() for x in sorted((_STARTER / name).iterdir())}
    try:
        if taken := [str(path) for path in copies if path.exists()]:
            raise InputError(f"{' and '.join(taken)} would be overwritten. Choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in copies.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}") from None
    config, results = (shlex.quote(str(folder / name)) for name in ("config.toml", "results"))
    print(f"Wrote {' and '.join(map(str, copies))}. Next:")
    print(f"  rml-darcy check {config}")
    print(f"  rml-darcy run {config} --out {results}")
