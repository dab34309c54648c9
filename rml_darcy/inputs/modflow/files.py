"""A copy of a model's input files, made so that nothing in it points outside its own folder.

FloPy and MODFLOW only ever see such a copy, which is why the user's folder is never written to.
"""

import hashlib
import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.inputs.config.modflow import SIMULATION

QUOTES = "'\""

_NAME = r"""(?P<name>'[^'\n]*'|"[^"\n]*"|[^\s,'"]+)"""
_FLAGS = re.IGNORECASE | re.MULTILINE
_INPUT = re.compile(rf"^(?P<key>[^#!\n]*?\b(?:open/close|filein)[ \t]+){_NAME}(?P<rest>.*)", _FLAGS)
_LISTED = re.compile(
    rf"^(?P<key>[ \t]*(?:[a-z0-9]+6[ \t]+|[a-z]+6-[a-z]+6[ \t]+)){_NAME}(?P<rest>.*)", _FLAGS
)
_OUTPUT = re.compile(rf"^(?P<key>[^#!\n]*?\bfileout[ \t]+|[ \t]*list[ \t]+){_NAME}", _FLAGS)
_RETIRED = {r"\b(outer|inner)_hclose\b": r"\1_dvclose", r"^[ \t]*outer_rclosebnd\b.*": ""}
"""Solver keywords that newer versions of MODFLOW refuse, and what stands for them."""


@dataclass(frozen=True)
class ModelFiles:
    contents: dict[str, bytes]
    """By path within the copy."""

    @classmethod
    def collected(cls, folder: Path) -> "ModelFiles":
        """The files that mfsim.nam leads to. Raises one `InputError` with all that are missing."""
        copier = _Copier(folder)
        copier.copy(SIMULATION, "modflow.folder", is_name_file=True)
        copier.faults.raise_any()
        return cls(copier.contents)

    @classmethod
    def unpacked(cls, stored: Array) -> "ModelFiles":
        """A results folder may come from someone else, so its paths are held to the same rules."""
        with zipfile.ZipFile(io.BytesIO(stored.tobytes())) as archive:
            files = cls({name: archive.read(name) for name in archive.namelist()})
        for name, content in files.contents.items():
            text = content.decode("latin-1")
            named = (m["name"] for rule in (_INPUT, _LISTED, _OUTPUT) for m in rule.finditer(text))
            if not all(_is_inside(_unquoted(path)) for path in (name, *named)):
                raise InputError(f"The stored model's {name} names a file outside its folder")
        return files

    def packed(self) -> Array:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in sorted(self.contents.items()):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return np.frombuffer(buffer.getvalue(), np.uint8)

    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, content in sorted(self.contents.items()):
            digest.update(f"{name}:{len(content)}:".encode() + content)
        return digest.hexdigest()

    def write(self, folder: Path) -> None:
        for name, content in self.contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A temporary folder that holds them."""
        with tempfile.TemporaryDirectory(prefix="rml-darcy-") as folder:
            self.write(Path(folder))
            yield Path(folder)


class _Copier:
    def __init__(self, folder: Path) -> None:
        self._folder, self._names = folder, dict[Path, str]()
        self.contents: dict[str, bytes] = {}
        self.faults = Faults()

    def copy(self, name: str, named_in: str, is_name_file: bool, is_binary: bool = False) -> str:
        """Returns the file's path in the copy."""
        if (path := _found(self._folder, name)) is None:
            self.faults.append(f"{named_in} needs {name}, which is not in {self._folder}")
            return name
        if path not in self._names:
            outside = f"outside/{len(self._names)}_{path.name}"
            self._names[path] = str(PurePosixPath(name)) if _is_inside(name) else outside
            try:
                content = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path} cannot be read: {error.strerror}") from None
            if not is_binary:
                text = content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
                content = self._rewritten(text, name, is_name_file).encode("latin-1")
            self.contents[self._names[path]] = content
        return self._names[path]

    def _rewritten(self, text: str, name: str, is_name_file: bool) -> str:
        def read(match: re.Match[str]) -> str:
            is_model = re.fullmatch(r"\s*(gw[fte]|prt)6\s*", match["key"].lower()) is not None
            is_binary = "(binary)" in match["rest"].lower()
            path = self.copy(_unquoted(match["name"]), name, is_model, is_binary)
            return f"{match['key']}{_quoted(path)}{match['rest']}"

        def written(match: re.Match[str]) -> str:
            return match["key"] + _quoted(PurePosixPath(_unquoted(match["name"])).name or "output")

        text, words = text.replace("\r\n", "\n"), text.lower()
        if is_name_file:
            text = _LISTED.sub(read, text)
        if "open/close" in words or "filein" in words:
            text = _INPUT.sub(read, text)
        if is_name_file or "fileout" in words:
            text = _OUTPUT.sub(written, text)
        if "hclose" in words or "rclosebnd" in words:
            for old, new in _RETIRED.items():
                text = re.sub(old, new, text, flags=_FLAGS)
        return text


def _unquoted(name: str) -> str:
    return name.strip(QUOTES).replace("\\", "/")


def _quoted(name: str) -> str:
    return f"'{name}'" if re.search(r"[\s,]", name) else name


def _is_inside(name: str) -> bool:
    return not (name.startswith("/") or ":" in name or ".." in PurePosixPath(name).parts)


def _found(folder: Path, name: str) -> Path | None:
    """A model that was made on Windows may spell a name in another case than its file has."""
    path = folder
    for part in PurePosixPath(name).parts:
        if not (path / part).exists() and path.is_dir():
            part = next((x.name for x in path.iterdir() if x.name.lower() == part.lower()), part)
        path = path / part
    return path.resolve() if path.is_file() else None
