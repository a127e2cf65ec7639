"""Refuses the tags of CBOR, which no authenticator sends. A decoder compiles, multiplies or unfolds what they mark."""

_TAG = 6
_STRINGS = (2, 3)


def refuse_tags(data: bytes) -> None:
    """Raises ValueError. Every item has a head, however deep it lies, so one pass over the heads sees them all."""
    at = 0
    while at < len(data):
        kind, short = divmod(data[at], 32)
        if kind == _TAG or short > 27:
            raise ValueError("a tag, or an item of no stated length")
        width = 2 ** (short - 24) if short >= 24 else 0
        number = int.from_bytes(data[at + 1 : at + 1 + width]) if width else short
        at += 1 + width + (number if kind in _STRINGS else 0)
