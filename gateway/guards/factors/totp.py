"""Authenticator apps: RFC 6238 with the parameters that every app takes."""

import base64
import hmac

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP

DIGITS, STEP = 6, 30
SECRET_BYTES = 20


def _generator(secret: bytes) -> TOTP:
    return TOTP(secret, DIGITS, SHA1(), STEP)  # noqa: S303 (in an HMAC, and the only hash that all apps know)


def step_of(secret: bytes, code: str, now: float, after_step: int) -> int | None:
    """The time step whose code this is, within one of now and later than the last one accepted."""
    steps = (step for step in (int(now // STEP) + drift for drift in (1, 0, -1)) if step > after_step)
    generate = _generator(secret).generate
    return next((step for step in steps if hmac.compare_digest(generate(step * STEP), code.encode())), None)


def as_text(secret: bytes) -> str:
    return base64.b32encode(secret).decode()


def as_uri(secret: bytes, account: str, host: str) -> str:
    # Apps split the label at its first colon.
    return _generator(secret).get_provisioning_uri(account.replace(":", " "), host.replace(":", " "))
