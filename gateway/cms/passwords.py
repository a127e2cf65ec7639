"""What a CMS takes for the same password."""

from collections.abc import Collection
from enum import StrEnum

_BCRYPT_BYTES = 72
# No NUL: it has been escaped by the time that a password is trimmed.
_PHP_SPACE = " \t\n\r\x0b"


class PasswordFold(StrEnum):
    TRIM = "trim"
    BCRYPT = "bcrypt"


def as_hashed(password: str, folds: Collection[PasswordFold]) -> bytes:
    raw = (password.strip(_PHP_SPACE) if PasswordFold.TRIM in folds else password).encode(errors="replace")
    # bcrypt repeats a password and its final NUL to fill 72 bytes, and reads no more.
    return ((raw[:_BCRYPT_BYTES] + b"\0") * _BCRYPT_BYTES)[:_BCRYPT_BYTES] if PasswordFold.BCRYPT in folds else raw


def length_of(password: str, folds: Collection[PasswordFold]) -> int:
    """In characters, of the part that counts."""
    return len(as_hashed(password, folds).partition(b"\0")[0].decode(errors="ignore"))
