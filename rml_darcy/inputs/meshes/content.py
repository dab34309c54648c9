"""A first look at a file. Formats are told apart by how they start, not by their endings."""

import re
from pathlib import Path
from xml.etree import ElementTree

from rml_darcy.core.errors import InputError
from rml_darcy.inputs.text import decode


def start_of(path: Path) -> str:
    """Without byte-order marks and zero bytes, so that ASCII shows in any Unicode encoding."""
    try:
        with path.open("rb") as file:
            start = file.read(16_000)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")


def sidecar(path: Path, suffix: str) -> Path | None:
    """The file beside this one with another ending, in either letter case."""
    return next(filter(Path.is_file, map(path.with_suffix, [suffix, suffix.upper()])), None)


def xml_of(content: bytes, path: Path) -> ElementTree.Element:
    """In the encoding that it has, since editors change that and leave the declaration."""
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(content, path)[0])
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is cut short, or is not valid XML: {error}") from None
