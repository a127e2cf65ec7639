"""Reads whose session a cookie holds, where the session is in the cookie itself, as under Django's signed_cookies."""

import base64
import json
import re
import zlib
from collections.abc import Sequence

_SIGNED = re.compile(r"(\.?)([\w-]{2,8192}):\w+:[\w-]+", re.ASCII)
_MOST_BYTES = 128 * 1024


def owner_in(value: str, keys: Sequence[str]) -> tuple[str, ...] | None:
    """Empty for a visitor's, and None if it cannot be read. The signature is the CMS's to check."""
    if not (keys and (found := _SIGNED.fullmatch(value))):
        return None
    try:
        raw = base64.urlsafe_b64decode(found[2] + "==")
        data = json.loads(zlib.decompressobj().decompress(raw, _MOST_BYTES) if found[1] else raw)
    except (ValueError, zlib.error, RecursionError):
        return None
    return tuple(str(data[key]) for key in keys if key in data) if isinstance(data, dict) else ()
