"""The keyed hash chain over the audit log's rows, and the sealed marks at its two ends."""

import json
from dataclasses import replace

from gateway.store.audit import Entry, Mark
from gateway.store.keys import Key

# The newest row, and the newest that retention has removed.
HEAD, TAIL = "head", "tail"
ORIGIN = Mark(0, "", "")
# Part of the database format: a column that is added later must not change how older rows are signed.
_SIGNED = (
    *("id", "time", "event", "outcome", "reason", "actor", "role", "account", "account_id", "session", "resource"),
    *("resource_id", "address", "country", "user_agent", "request_id", "count", "details"),
)


class Chain:
    def __init__(self, key: Key) -> None:
        self._key = key

    def link(self, previous: str, entry: Entry) -> Entry:
        return replace(entry, mac=self._mac(previous, entry))

    def follows(self, previous: str, entry: Entry) -> bool:
        return entry.mac == self._mac(previous, entry)

    def mark(self, name: str, entry: Entry) -> Mark:
        return Mark(entry.id, entry.mac, self._seal(name, entry.id, entry.mac))

    def is_sealed(self, name: str, mark: Mark) -> bool:
        return mark.seal == self._seal(name, mark.id, mark.mac)

    def _mac(self, previous: str, entry: Entry) -> str:
        # SQLite lets a tamperer put bytes in any column.
        return self._key.digest(
            "row", json.dumps([previous, *(getattr(entry, name) for name in _SIGNED)], default=repr)
        )

    def _seal(self, name: str, entry_id: int, mac: str) -> str:
        return self._key.digest(name, f"{entry_id}:{mac}")
