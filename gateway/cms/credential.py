"""One credential of the CMS: a cookie, or a token."""

from typing import NamedTuple


def token_kind(name: str) -> str:
    """In brackets, which no cookie's name can have."""
    return f"({name})"


BEARER = token_kind("bearer")


class Credential(NamedTuple):
    kind: str
    value: str

    @property
    def is_cookie(self) -> bool:
        return not self.kind.startswith("(")

    def __repr__(self) -> str:
        return f"Credential({self.kind!r}, ...)"
