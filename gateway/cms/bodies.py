"""How much of a request's body the gateway parses, by who sent it."""

import asyncio

from multipart import MultipartSegment

from gateway.cms.fields import MOST_PARSED_BYTES, content_type_of
from gateway.cms.parts import Parts
from gateway.proxy.body import in_slices
from gateway.proxy.headers import Headers
from gateway.refusal import Refusal

# For a caller with no editor's session.
MOST_UNAUTHENTICATED_BYTES = 64 * 1024
# A form that sets a password may carry a portrait too.
MOST_EDITOR_BYTES = 16 * 2**20


async def without_files(headers: Headers, body: bytes) -> bytes:
    """A body with the same fields, for `parse_fields`. One that cannot be made smaller comes back, to be refused."""
    if len(body) <= MOST_PARSED_BYTES:
        return body
    if content_type_of(headers)[0] != "multipart/form-data":
        return body
    kept, is_file = bytearray(), False
    try:
        parts = Parts(headers["Content-Type"])
        async for piece in in_slices(body):
            for event in parts.feed(piece):
                if isinstance(event, MultipartSegment):
                    head = "".join(
                        f"{name}: {value}\r\n" for name, value in event.headerlist if name != "Content-Length"
                    )
                    kept += parts.delimiter + f"\r\n{head}\r\n".encode()
                    is_file = bool(event.filename)
                elif event and not is_file:
                    kept += event
            if len(kept) > MOST_PARSED_BYTES:
                return body
        list(parts.feed(b""))
    except Refusal:
        return body
    await asyncio.sleep(0)
    return bytes(kept + parts.delimiter + b"--\r\n").removeprefix(b"\r\n")
