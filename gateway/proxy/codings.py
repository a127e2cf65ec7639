"""The content codings that the gateway can undo and redo, to add its script to a compressed page."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import brotli

from gateway.proxy.headers import Headers

Step = Callable[[bytes], bytes]

CODING_ERRORS = (zlib.error, brotli.error)
_WINDOWS = {"gzip": 31, "x-gzip": 31, "deflate": 15}
_KNOWN = {*_WINDOWS, "br", "identity"}


@dataclass(frozen=True)
class Coding:
    """For one body. `encode` holds nothing back, so that a page which is sent in parts arrives in parts."""

    decode: Step
    encode: Step
    finish: Callable[[], bytes]


class _Zlib:
    def __init__(self, window: int) -> None:
        self._window = window
        self._reader = zlib.decompressobj(window)
        self._writer = zlib.compressobj(4, wbits=window)

    def decode(self, data: bytes) -> bytes:
        plain = b""
        while data:
            if self._reader.eof:
                # A gzip body may be several members, one after the other.
                self._reader = zlib.decompressobj(self._window)
            plain += self._reader.decompress(data)
            data = self._reader.unused_data
        return plain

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

        def finish() -> bytes:
            if not reader.is_finished():
                raise brotli.error("cut short")
            return bytes(writer.finish())

        return Coding(reader.process, lambda data: writer.process(data) + writer.flush(), finish)
    return Coding(bytes, bytes, bytes) if name == "identity" else None


def accept_only_known(headers: Headers) -> None:
    asked = [part for value in headers.getall("Accept-Encoding", ()) for part in value.split(",")]
    known = [part.strip() for part in asked if part.partition(";")[0].strip().lower() in _KNOWN]
    if len(known) < len(asked):
        headers["Accept-Encoding"] = ", ".join(known) or "identity"
