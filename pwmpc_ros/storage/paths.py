"""Paths as users type them."""

import os
from pathlib import Path

from pwmpc_ros.errors import PwmpcError


def expanded(path: str | os.PathLike[str]) -> Path:
    """Return `path` with a leading `~` or `~user` expanded. An unknown user stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (a Path raises on an unknown user)


def unreadable(path: Path, error: OSError | ValueError) -> PwmpcError:
    """Return the error for a file that cannot be opened. A null in a name is a `ValueError`."""
    return PwmpcError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")
