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


def coding_of(headers: Headers) -> Coding | None:
    name = ",".join(headers.getall("Content-Encoding", ["identity"])).strip().lower()
    if name in _WINDOWS:
        packer = zlib.compressobj(4, wbits=_WINDOWS[name])
        unpack = zlib.decompressobj(_WINDOWS[name]).decompress
        return Coding(unpack, lambda data: packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH), packer.flush)
    if name == "br":
        writer = brotli.Compressor(quality=4)
        return Coding(brotli.Decompressor().process, lambda data: writer.process(data) + writer.flush(), writer.finish)
    return Coding(bytes, bytes, bytes) if name == "identity" else None


def accept_only_known(headers: Headers) -> None:
    asked = [part for value in headers.getall("Accept-Encoding", ()) for part in value.split(",")]
    known = [part.strip() for part in asked if part.partition(";")[0].strip().lower() in _KNOWN]
    if len(known) < len(asked):
        headers["Accept-Encoding"] = ", ".join(known) or "identity"
