"""Formats are told apart by how a file starts, so its ending does not matter."""

from pathlib import Path

from rml_darcy.core.errors import InputError


def start_of(path: Path) -> str:
    """Without byte-order marks and zero bytes, so that ASCII shows in any Unicode encoding."""
    try:
        with path.open("rb") as file:
            start = file.read(16_000)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")
