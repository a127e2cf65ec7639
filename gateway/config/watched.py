"""Something made from files, and made again when they change."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from structlog.typing import FilteringBoundLogger

from gateway.config.document import SettingsError

T = TypeVar("T")

CHECK_EVERY = 2.0


class Watched(Generic[T]):
    """`load` raises SettingsError for files that are no good. That stops a start; later, the old value stays."""

    def __init__(self, setting: str, paths: Sequence[Path], load: Callable[[], T], log: FilteringBoundLogger) -> None:
        self._setting = setting
        self._paths = paths
        self._load = load
        self._log = log
        self._seen = self._fingerprint()
        self.value = load()

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(CHECK_EVERY)
            await asyncio.to_thread(self.refresh)

    def refresh(self) -> None:
        if (fingerprint := self._fingerprint()) == self._seen:
            return
        self._seen = fingerprint
        try:
            self.value = self._load()
        except SettingsError as error:
            self._log.error("file_not_reloaded", setting=self._setting, cause=str(error))
        else:
            self._log.info("file_reloaded", setting=self._setting)

    def _fingerprint(self) -> object:
        try:
            return [(stat.st_ino, stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, self._paths)]
        except OSError:
            return None
