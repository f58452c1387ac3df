"""What the readers of both kinds of storage share: a message as it was recorded, and zstd."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

Warn = Callable[[str], object]
"""Takes a sentence on what could not be read."""


class RawMessage(NamedTuple):
    """A serialised message, and when the recorder received it, in nanoseconds on its clock."""

    topic: str
    type: str
    received: int
    content: bytes


def zstd() -> Any:
    """Return Python's zstd module, or its backport."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd
