"""Paths as users type them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """Return `path` with a leading `~` or `~user` expanded. An unknown user stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (a Path raises on an unknown user)
