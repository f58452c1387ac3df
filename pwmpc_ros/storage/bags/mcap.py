"""Walks through an MCAP file, which may have no index, a damaged chunk, or an end that is cut off.

The `mcap` library parses each record. Its own readers stop at the first damage, and give nothing of
a chunk that is cut short. See https://mcap.dev/spec.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Message, Schema

from pwmpc_ros.storage.bags.raw import RawMessage, Warn, zstd

MAX_RECORD_BYTES = 2**30

_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # Opcode and length.
_DAMAGE = (McapError, OverflowError, ValueError, struct.error)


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
        except _DAMAGE:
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
            opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
            end = stream.tell() + length
            record = ReadDataStream(io.BytesIO(stream.read(min(length, size, MAX_RECORD_BYTES))))
            if opcode == Opcode.CHUNK and not nested:
                yield from self._chunk(record, whole=end <= size)
            if end > size or not opcode:
                raise ValueError("not a whole record")
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                self.finished = True
                return
            if opcode == Opcode.SCHEMA:
                schema = Schema.read(record)
                self._schemas[schema.id] = schema.name
            elif opcode == Opcode.CHANNEL:
                channel = Channel.read(record)
                if self._schemas.get(channel.schema_id) in self._types:
                    self._channels[channel.id] = channel.topic, self._schemas[channel.schema_id]
            elif opcode == Opcode.MESSAGE:
                message = Message.read(record, length)
                if wanted := self._channels.get(message.channel_id):
                    yield RawMessage(*wanted, message.log_time, message.data)
            stream.seek(end)

    def _chunk(self, record: ReadDataStream, whole: bool) -> Iterator[RawMessage]:
        """Yield a chunk's messages. One that is damaged within does not cost the next."""
        try:
            chunk = Chunk.read(record)
            content = _decompressed(chunk)
            sound = chunk.uncompressed_crc in (0, zlib.crc32(content))
            if whole and not (sound and len(content) == chunk.uncompressed_size):
                raise ValueError("not the content that was written")
            yield from self.records(io.BytesIO(content), len(content), nested=True)
        except (*_DAMAGE, KeyError, RuntimeError, zstd().ZstdError):
            if whole:
                self._warn("has a damaged chunk, whose messages are left out")


def _decompressed(chunk: Chunk) -> bytes:
    """Of a chunk that is cut short, return what can be had."""
    if not chunk.compression:
        return chunk.data
    from lz4.frame import LZ4FrameDecompressor

    decompressor = {"zstd": zstd().ZstdDecompressor, "lz4": LZ4FrameDecompressor}[chunk.compression]
    return decompressor().decompress(chunk.data, min(chunk.uncompressed_size, MAX_RECORD_BYTES))
