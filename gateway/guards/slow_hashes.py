"""Runs slow hashes off the event loop, and only a few at once, since each takes tens of megabytes."""

import asyncio
from collections.abc import Callable

_AT_ONCE = 2


class SlowHashes:
    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def run(self, derive: Callable[[bytes], bytes], material: bytes) -> bytes:
        async with self._turns:
            return await asyncio.to_thread(derive, material)
