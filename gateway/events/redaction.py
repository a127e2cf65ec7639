"""Takes passwords, tokens and codes out of what the CMS said, by their names and by their looks."""

import json
import re
from contextlib import suppress
from typing import Any

HIDDEN = "[hidden]"
CUT = "[cut]"

_SECRET_WITHIN = re.compile(r"passw|passphrase|secret|token|credential|apikey|accesskey|privatekey|authoriz|cookie")
_SECRET_WORDS = frozenset(
    "pass pwd key keys code codes pin otp totp hash salt nonce signature sig jwt auth bearer session headers".split()  # noqa: SIM905
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
# It takes the whole run even where no dots follow, or the search would start again at each `eyJ` within it.
_JWT = re.compile(r"eyJ[\w-]++(\.[\w-]++\.[\w-]*+)?", re.ASCII)
# A password's hash, or a run too long for a word or for a CMS's id. A UUID has dashes, and passes.
_TOKEN = re.compile(r"\$(?:2[aby]|argon2\w*+|P|wp)\$\S+|(?<![\w+=])[\w+=]{28,}", re.ASCII)
_URL = re.compile(r"(://)(?:[^\s/?#]*@)?([^\s/?#]*)([/?#]\S*)?")
_MOST_DEPTH = 32
# Of one text, or of one value with all that is in it. No more than this fits in an audit entry.
MOST_CHARACTERS = 50_000
# What each value counts for, beside its text.
_PER_VALUE = 8


def is_secret_name(name: str) -> bool:
    letters = re.sub(r"[^a-z]+", "", name.lower())
    return bool(_SECRET_WITHIN.search(letters)) or any(word.lower() in _SECRET_WORDS for word in _WORD.findall(name))


def redact_text(text: str) -> str:
    text = _JWT.sub(lambda found: HIDDEN if found[1] else found[0], _cut(text, MOST_CHARACTERS))
    # A long name such as `permanently_delete_everything` has no digit.
    return _TOKEN.sub(lambda found: found[0] if re.fullmatch("[a-z_]+", found[0]) else HIDDEN, text)


def redact(value: Any, depth: int = _MOST_DEPTH) -> Any:
    """What there is no room to look at is left out."""
    return _Redaction().of(value, depth)


class _Redaction:
    def __init__(self) -> None:
        self._room = MOST_CHARACTERS

    def of(self, value: Any, depth: int) -> Any:
        self._room -= _PER_VALUE
        if depth == 0:
            return HIDDEN
        if isinstance(value, list):
            return self._of_list(value, depth)
        if isinstance(value, dict):
            return self._of_mapping(value, depth)
        if isinstance(value, str):
            return self._of_string(value, depth)
        if isinstance(value, int):
            self._room -= value.bit_length() // 3
        return None if isinstance(value, float) and value - value != 0 else value  # NaN and infinity are not JSON.

    def _of_list(self, items: list[Any], depth: int) -> list[Any]:
        kept: list[Any] = []
        for item in items:
            if self._room <= 0:
                return [*kept, CUT]
            kept.append(self.of(item, depth - 1))
        return kept

    def _of_mapping(self, mapping: dict[str, Any], depth: int) -> dict[str, Any]:
        # {"name": "Authorization", "value": "..."} names its secret beside it.
        labels = (mapping.get("name"), mapping.get("key")) if "value" in mapping else ()
        labelled = any(isinstance(label, str) and self._names_secret(label) for label in labels)
        kept: dict[str, Any] = {}
        for key, inner in mapping.items():
            if len(key) >= self._room:
                self._room = 0
                return kept | {CUT: CUT}
            is_secret = self._names_secret(key) or (labelled and key == "value")
            kept[redact_text(key)] = _hide(inner) if is_secret else self.of(inner, depth - 1)
        return kept

    def _names_secret(self, name: str) -> bool:
        self._room -= _PER_VALUE + len(name)
        return self._room < 0 or is_secret_name(name)

    def _of_string(self, text: str, depth: int) -> str:
        room = max(0, self._room)
        self._room -= len(text)
        if text.lstrip().startswith(("{", "[", '"')):
            if len(text) > room:
                return CUT  # A part of it would not parse, and so would keep its secrets.
            with suppress(ValueError, RecursionError):
                return json.dumps(self.of(json.loads(text), depth - 1))
        # Of an address only the host stays: a webhook's path is its password.
        return redact_text(_URL.sub(_host_alone, _cut(text, room)))


def _cut(text: str, room: int) -> str:
    """At a space, since half a secret no longer looks like one."""
    return text if len(text) <= room else text[: text.rfind(" ", 0, room) + 1] + CUT


def _host_alone(url: re.Match[str]) -> str:
    return url[1] + url[2] + (f"/{HIDDEN}" if len(url[3] or "") > 1 else url[3] or "")


def _hide(value: Any) -> Any:
    """That nothing is set, or that a switch is on, is no secret."""
    return value if isinstance(value, bool) or value in (None, "", [], {}) else HIDDEN
