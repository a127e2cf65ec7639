"""Undoes percent-encoding. urllib takes a turn of a Python loop for each `%`, and a caller can send nothing else."""

import re

_STRAY = re.compile(rb"%(?![0-9A-Fa-f]{2})")


def unquote(text: str, errors: str = "replace") -> str:
    if "%" not in text:
        return text
    # The first of two is surely stray, and `replace` is far quicker than a pattern at a run of them.
    raw = text.encode(errors="surrogatepass").replace(b"%%", b"%25%").replace(b"%%", b"%25%")
    escaped = _STRAY.sub(b"%25", raw).replace(b"\\", b"\\\\").replace(b"%", b"\\x")
    return escaped.decode("unicode_escape").encode("latin-1").decode(errors=errors)


def split_query(query: str, errors: str = "replace") -> list[tuple[str, str]]:
    """Names and values, the blank ones too."""
    pairs = (pair.partition("=") for pair in query.replace("+", " ").split("&") if pair)
    return [(unquote(name, errors), unquote(value, errors)) for name, _, value in pairs]
