"""A results folder may come from someone else, and its links may point anywhere."""

import os
from pathlib import Path

from rml_darcy.core.errors import InputError


def refuse_links(*paths: Path) -> None:
    """Raises `InputError` if one of these, which are about to be used, is a symbolic link."""
    for path in paths:
        if path.is_symlink():
            raise InputError(
                f"{path} is a link to {os.readlink(path)}. A link is not followed out of a results"
                " folder, so that no file elsewhere is read, replaced or deleted. Remove the link,"
                " or choose another folder."
            )
