"""The content codings that the gateway can undo and redo, to add its script to a compressed page."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import brotli

from gateway.proxy.headers import Headers

Step = Callable[[bytes], bytes]

CODING_ERRORS = (zlib.error, brotli.error)
_WINDOWS = {"gzip": 31, "x-gzip": 31, "deflate": 15}
_KNOWN = {*_WINDOWS, "br", "identity"}
# A few bytes can stand for gigabytes, so they are unpacked about this many at a time.
PIECE = 32 * 1024


@dataclass(frozen=True)
class Coding:
    """For one body. `encode` holds nothing back, so that a page which is sent in parts arrives in parts."""

    decode: Callable[[bytes], Iterator[bytes]]
    encode: Step
    finish: Callable[[], bytes]


class _Zlib:
    def __init__(self, window: int) -> None:
        self._window = window
        self._reader = zlib.decompressobj(window)
        self._writer = zlib.compressobj(4, wbits=window)

    def decode(self, data: bytes) -> Iterator[bytes]:
        more = bool(data)
        while more:
            if self._reader.eof:
                # A gzip body may be several members, one after the other.
                self._reader = zlib.decompressobj(self._window)
            plain = self._reader.decompress(data, PIECE)
            data = self._reader.unused_data if self._reader.eof else self._reader.unconsumed_tail
            more = bool(data) or (len(plain) == PIECE and not self._reader.eof)
            yield plain

    def encode(self, data: bytes) -> bytes:
        return self._writer.compress(data) + self._writer.flush(zlib.Z_SYNC_FLUSH)

    def finish(self) -> bytes:
        if not self._reader.eof:
            raise zlib.error("cut short")
        return self._writer.flush()


def coding_of(headers: Headers) -> Coding | None:
    name = ",".join(headers.getall("Content-Encoding", ["identity"])).strip().lower()
    if name in _WINDOWS:
        zipper = _Zlib(_WINDOWS[name])
        return Coding(zipper.decode, zipper.encode, zipper.finish)
    if name == "br":
        reader, writer = brotli.Decompressor(), brotli.Compressor(quality=4)

        def decode(data: bytes) -> Iterator[bytes]:
            yield (plain := reader.process(data, output_buffer_limit=PIECE))
            while not reader.is_finished() and (plain or not reader.can_accept_more_data()):
                yield (plain := reader.process(b"", output_buffer_limit=PIECE))

        def finish() -> bytes:
            if not reader.is_finished():
                raise brotli.error("cut short")
            return bytes(writer.finish())

        return Coding(decode, lambda data: writer.process(data) + writer.flush(), finish)
    return Coding(_in_pieces, bytes, bytes) if name == "identity" else None


def _in_pieces(data: bytes) -> Iterator[bytes]:
    return (data[start : start + PIECE] for start in range(0, len(data), PIECE))


def accept_only_known(headers: Headers) -> None:
    asked = [part for value in headers.getall("Accept-Encoding", ()) for part in value.split(",")]
    known = [part.strip() for part in asked if part.partition(";")[0].strip().lower() in _KNOWN]
    if len(known) < len(asked):
        headers["Accept-Encoding"] = ", ".join(known) or "identity"
