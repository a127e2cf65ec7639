"""An editor's password in an Authorization header, as an API may take it on any request: a key like any other."""

import binascii
from contextlib import suppress
from dataclasses import dataclass, field

from gateway.clock import Clock
from gateway.config.values import IPNetwork, within
from gateway.guards.accounts import Accounts
from gateway.pipeline.visit import Visit
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.text import LONGEST_NAME

_REMEMBERED_FOR = 60.0
_MOST_REMEMBERED = 10_000


@dataclass
class BasicPasswords:
    networks: tuple[IPNetwork, ...]
    accounts: Accounts
    database: Database
    clock: Clock
    # Whether each name is an editor's, and until when that is believed. A site behind one password sends it with all.
    _known: dict[str, tuple[bool, float]] = field(default_factory=dict)

    async def screen(self, visit: Visit) -> None:
        headers = visit.headers.getall("Authorization")
        if within(visit.caller.address, self.networks) or not any(map(_is_basic, headers)):
            return
        is_editor = len(headers) > 1 or await self._is_editor_s(_name_in(headers[0]))
        # A browser behind a proxy's Basic password is no machine.
        is_browser = visit.is_navigation or "Sec-Fetch-Mode" in visit.headers or "Referer" in visit.headers
        if is_editor and not is_browser:
            raise Refusal(Reason.MACHINE_ACCESS_CLOSED)
        if is_editor is not False:
            visit.headers.popall("Authorization")

    async def _is_editor_s(self, name: str) -> bool | None:
        """None if there is no telling, without the database."""
        is_editor, until = self._known.get(name, (None, 0.0))
        if until < (now := self.clock.now()) and self.database.up:
            with suppress(DatabaseUnavailable):
                is_editor = bool(await self.database.query_for_stranger(lambda tx: self.accounts.editor_by(tx, name)))
                if len(self._known) >= _MOST_REMEMBERED:
                    self._known.clear()
                self._known[name] = is_editor, now + _REMEMBERED_FOR
        return is_editor


def _is_basic(header: str) -> bool:
    return header.lstrip()[:5].lower() == "basic"


def _name_in(header: str) -> str:
    """As leniently as Python reads it."""
    try:
        raw = binascii.a2b_base64(header.lstrip()[5:].encode(errors="ignore") + b"==").partition(b":")[0]
    except binascii.Error:
        return ""
    with suppress(UnicodeDecodeError):
        return raw.decode().strip()[:LONGEST_NAME]
    return raw.decode("latin-1").strip()[:LONGEST_NAME]
