"""Looks an address up in a MaxMind-format database."""

from functools import lru_cache
from pathlib import Path

import maxminddb

from gateway.config.document import SettingsError
from gateway.config.values import IPAddress


class Countries:
    def __init__(self, path: Path) -> None:
        try:
            # In memory: a mapped file that is overwritten in place would crash the process.
            self._reader = maxminddb.open_database(path, maxminddb.MODE_MEMORY)
        except (OSError, ValueError, TypeError, maxminddb.InvalidDatabaseError):
            raise SettingsError("failban.geo.database: must be a readable .mmdb file") from None
        self.built_at = self._reader.metadata().build_epoch
        self.of = lru_cache(maxsize=10_000)(self._look_up)

    def _look_up(self, address: IPAddress) -> str | None:
        try:
            record = self._reader.get(address)
        except (ValueError, maxminddb.InvalidDatabaseError):
            return None  # An IPv6 address in an IPv4 database, or a damaged record.
        if not isinstance(record, dict):
            return None
        country = record.get("country")
        code = country.get("iso_code") if isinstance(country, dict) else record.get("country_code", country)
        return code.upper() if isinstance(code, str) and len(code) == 2 else None
