"""Takes passwords, tokens and codes out of what the CMS said, by their names and by their looks."""

import json
import re
from typing import Any

HIDDEN = "[hidden]"

_SECRET_WITHIN = re.compile(r"passw|passphrase|secret|token|credential|apikey|accesskey|privatekey|authoriz|cookie")
_SECRET_WORDS = frozenset(
    "pass pwd key keys code codes pin otp totp hash salt nonce signature sig jwt auth bearer session headers".split()  # noqa: SIM905
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
# A JWT, a password's hash, or a run too long for a word or for a CMS's id. A UUID has dashes, and passes.
_TOKEN = re.compile(r"eyJ[\w-]+\.[\w-]+\.[\w-]*|\$(?:2[aby]|argon2\w*|P|wp)\$\S+|[A-Za-z0-9+_=]{28,}", re.ASCII)
_URL = re.compile(r"(://)(?:[^\s/?#]*@)?([^\s/?#]*)([/?#]\S*)?")
_MOST_DEPTH = 32


def is_secret_name(name: str) -> bool:
    letters = re.sub(r"[^a-z]", "", name.lower())
    return bool(_SECRET_WITHIN.search(letters)) or any(word.lower() in _SECRET_WORDS for word in _WORD.findall(name))


def redact_text(text: str) -> str:
    # A long name such as `permanently_delete_everything` has no digit.
    return _TOKEN.sub(lambda found: found[0] if re.fullmatch("[a-z_]+", found[0]) else HIDDEN, text)


def redact(value: Any, depth: int = _MOST_DEPTH) -> Any:
    if depth == 0:
        return HIDDEN
    if isinstance(value, list):
        return [redact(item, depth - 1) for item in value]
    if isinstance(value, dict):
        # {"name": "Authorization", "value": "..."} names its secret beside it.
        labelled = any(isinstance(label := value.get(key), str) and is_secret_name(label) for key in ("name", "key"))
        return {
            redact_text(key): _hide(inner)
            if is_secret_name(key) or (labelled and key == "value")
            else redact(inner, depth - 1)
            for key, inner in value.items()
        }
    if isinstance(value, str):
        return _redact_string(value, depth)
    return None if isinstance(value, float) and value - value != 0 else value  # NaN and infinity are not JSON.


def _hide(value: Any) -> Any:
    """That nothing is set, or that a switch is on, is no secret."""
    return value if isinstance(value, bool) or value in (None, "", [], {}) else HIDDEN


def _redact_string(text: str, depth: int) -> str:
    if text.lstrip().startswith(("{", "[", '"')):
        try:
            return json.dumps(redact(json.loads(text), depth - 1))
        except (ValueError, RecursionError):
            pass
    # Of an address only the host stays: a webhook's path is its password.
    return redact_text(
        _URL.sub(lambda url: url[1] + url[2] + (f"/{HIDDEN}" if len(url[3] or "") > 1 else url[3] or ""), text)
    )
