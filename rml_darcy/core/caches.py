"""A place for our libraries' caches where the home folder cannot be written, as on a cluster."""

import os
import stat
import sys
from contextlib import suppress


def redirect_caches() -> None:
    """Numba, FEniCS and matplotlib read these variables. Workers inherit them."""
    if sys.platform == "win32":
        return
    homes = {
        "XDG_CACHE_HOME": "~/.cache",
        "DIJITSO_CACHE_DIR": "~/.cache/dijitso",
        "MPLCONFIGDIR": os.environ.get("XDG_CONFIG_HOME") or "~/.config",
    }
    for variable, usual in homes.items():
        if not _is_writable(os.path.expanduser(os.environ.get(variable) or usual)):
            with suppress(OSError):  # then each library does without, or says what it needs
                os.environ[variable] = os.path.join(_private_folder(), variable.lower())


def _is_writable(path: str) -> bool:
    """Whether the folder can be written, or made."""
    if path.startswith("~"):  # the user has no home at all
        return False
    path = os.path.abspath(path)
    while not os.path.exists(path):
        path = os.path.dirname(path)
    return os.path.isdir(path) and os.access(path, os.W_OK | os.X_OK)


def _private_folder() -> str:
    """The same each time, to compile only once. It holds code, so it must be ours alone."""
    import tempfile

    path = os.path.join(tempfile.gettempdir(), f"rml-darcy-cache-{os.getuid()}")
    with suppress(FileExistsError):
        os.mkdir(path, 0o700)
    found = os.lstat(path)
    if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
        return path
    return tempfile.mkdtemp(prefix="rml-darcy-cache-")
