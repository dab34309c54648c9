"""Edits the blocks of one of MODFLOW's input files, and leaves the rest of its text as it is."""

import re
from collections.abc import Iterable
from pathlib import Path

_FLAGS = re.IGNORECASE | re.MULTILINE


def block(name: str, lines: Iterable[str]) -> str:
    return "".join([f"BEGIN {name}\n", *(f"  {line}\n" for line in lines), f"END {name}\n\n"])


def add_lines(path: Path, name: str, lines: Iterable[str], replacing: str = "(?!)") -> None:
    """Puts lines at the end of a block, and takes out any that begin as `replacing` does."""
    text = re.sub(rf"^[ \t]*({replacing})\b.*\n", "", path.read_text("latin-1"), flags=_FLAGS)
    if (end := re.search(rf"^[ \t]*end[ \t]+{name}\b", text, _FLAGS)) is None:
        text = block(name, lines) + text
    else:
        added = "".join(f"  {line}\n" for line in lines)
        text = text[: end.start()] + added + text[end.start() :]
    path.write_text(text, "latin-1")


def replace_blocks(path: Path, name: str, new: str) -> None:
    """`new` takes the place of everything from the first block of this name to the last."""
    span = rf"^[ \t]*begin[ \t]+{name}\b.*^[ \t]*end[ \t]+{name}\b[^\n]*\n?"
    text = re.sub(span, lambda _: new, path.read_text("latin-1"), flags=_FLAGS | re.DOTALL)
    path.write_text(text, "latin-1", errors="replace")
