"""Scans an MCAP file from its start, so that it needs neither an index nor a footer.

The file is a row of records: an opcode, a length, and that many bytes. A chunk is a record that
holds others, perhaps compressed. See https://mcap.dev/spec.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

from pwmpc_ros.storage.bags.raw import RawMessage, Warn, zstd

MAX_CHUNK_BYTES = 2**30

_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # Opcode and length.
_MESSAGE = struct.Struct("<H4xQ8x")  # Channel and log time.
_CHUNK = struct.Struct("<16xQI")  # Size and checksum, when uncompressed.
_ID = struct.Struct("<H")
_TEXT_LENGTH = struct.Struct("<I")
_CHUNK_LENGTH = struct.Struct("<Q")


class _Opcode(IntEnum):
    FOOTER = 0x02
    SCHEMA = 0x03
    CHANNEL = 0x04
    MESSAGE = 0x05
    CHUNK = 0x06
    DATA_END = 0x0F


class _DamageError(Exception):
    """The bytes that follow are not the record that they should be."""


def read_mcap(path: Path, types: Collection[str], warn: Warn) -> Iterator[RawMessage]:
    """Yield the messages of the `types` in the order of the file, as far as it can be read."""
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            warn("is damaged: it does not begin as an MCAP file does")
            return
        size = path.stat().st_size
        scan = _Scan(types, warn)
        try:
            yield from scan.records(file, size)
        except _DamageError:
            scan.finished = False
        file.seek(size - len(_MAGIC))
        if not (scan.finished and file.read() == _MAGIC):
            warn("is unfinished or damaged: its messages are read as far as they go")


class _Scan:
    """Remembers the schemas and channels that it has passed."""

    def __init__(self, types: Collection[str], warn: Warn) -> None:
        self.finished = False
        self._types = types
        self._warn = warn
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}

    def records(self, stream: BinaryIO, size: int, nested: bool = False) -> Iterator[RawMessage]:
        """Yield the wanted messages in a stream of `size` bytes. A chunk's stream is `nested`."""
        while stream.tell() < size:
            opcode, length = _unpack(stream, _RECORD)
            end = stream.tell() + length
            if opcode == _Opcode.CHUNK and not nested:
                yield from self._chunk(stream, min(end, size), whole=end <= size)
            if end > size or not opcode:
                raise _DamageError
            if opcode in (_Opcode.DATA_END, _Opcode.FOOTER):
                self.finished = True
                return
            if opcode == _Opcode.SCHEMA:
                (schema,) = _unpack(stream, _ID)
                self._schemas[schema] = _text(stream, end)
            elif opcode == _Opcode.CHANNEL:
                self._channel(stream, end)
            elif opcode == _Opcode.MESSAGE:
                yield from self._message(stream, end)
            stream.seek(end)

    def _channel(self, stream: BinaryIO, end: int) -> None:
        (channel,) = _unpack(stream, _ID)
        (schema,) = _unpack(stream, _ID)
        if self._schemas.get(schema) in self._types:
            self._channels[channel] = (_text(stream, end), self._schemas[schema])

    def _message(self, stream: BinaryIO, end: int) -> Iterator[RawMessage]:
        channel, received = _unpack(stream, _MESSAGE)
        if stream.tell() > end:
            raise _DamageError
        if channel in self._channels:
            yield RawMessage(*self._channels[channel], received, stream.read(end - stream.tell()))

    def _chunk(self, stream: BinaryIO, end: int, whole: bool) -> Iterator[RawMessage]:
        """Yield a chunk's messages. One that is damaged within does not cost the next."""
        size, checksum = _unpack(stream, _CHUNK)
        compression = _text(stream, end)
        (length,) = _unpack(stream, _CHUNK_LENGTH)
        try:
            if max(size, length) > MAX_CHUNK_BYTES:
                raise _DamageError
            content = _decompressed(stream.read(length), compression, size)
            if whole and (len(content) != size or checksum not in (0, zlib.crc32(content))):
                raise _DamageError
            yield from self.records(io.BytesIO(content), len(content), nested=True)
        except _DamageError:
            if whole:
                self._warn("has a damaged chunk, whose messages are left out")


def _decompressed(content: bytes, compression: str, size: int) -> bytes:
    """Return at most `size` bytes. Of content that is cut short, return what can be had."""
    if not compression:
        return content
    from lz4.frame import LZ4FrameDecompressor

    decompressors = {"zstd": zstd().ZstdDecompressor, "lz4": LZ4FrameDecompressor}
    try:
        return decompressors[compression]().decompress(content, max_length=size)
    except (KeyError, RuntimeError, zstd().ZstdError):
        raise _DamageError from None


def _unpack(stream: BinaryIO, layout: struct.Struct) -> tuple[int, ...]:
    try:
        return layout.unpack(stream.read(layout.size))
    except struct.error:
        raise _DamageError from None


def _text(stream: BinaryIO, end: int) -> str:
    (length,) = _unpack(stream, _TEXT_LENGTH)
    if stream.tell() + length > end:
        raise _DamageError
    return stream.read(length).decode(errors="replace")
