"""What every part works with: the options, the upstream, databases and gateway processes."""

import asyncio
import sys
import tempfile
import time
from asyncio.subprocess import PIPE
from contextlib import AsyncExitStack, asynccontextmanager
from functools import cached_property
from pathlib import Path

from tests.bench.load import Server, progress
from tests.bench.upstream import run_upstream
from tests.support.client import new_http
from tests.support.databases import run_server
from tests.support.lab import Lab
from tests.support.process import Process

ENGINES = {"sqlite": "SQLite", "mariadb": "MariaDB"}
_COMMAND = Path(sys.executable).with_name("admin-gateway")
# Raised and not off, so that each request is still counted.
_RATE_LIMITS = {"reads": "999999/10s", "writes": "999999/10s"}


class Gateway(Process):
    async def start(self, cores, **settings):
        self._settings = self.lab.settings_file(self.cms, rate_limits=_RATE_LIMITS, **settings)
        self._began = time.perf_counter()
        await self.launch("serve", "--config", self._settings, program=(*cores.as_proxy, _COMMAND))

    async def ready(self):
        await super().ready()
        assert (await self.client().get("/_gateway/health/ready")).status == 200, self.log_text
        self.seconds_to_ready = time.perf_counter() - self._began
        self.server = Server(self.url, self.process.pid)

    async def stop(self):
        # Gently at first, so that the next process on this database need not wait for the watcher's lease.
        try:
            if self.process.returncode is None:
                self.process.terminate()
                await asyncio.wait_for(self.process.wait(), 30)
        finally:
            await self.kill()

    async def kill(self):
        await super().stop()

    @asynccontextmanager
    async def command(self, *arguments):
        """Gives the first line of `admin-gateway ...` as soon as it is printed."""
        process = await asyncio.create_subprocess_exec(_COMMAND, *arguments, "--config", self._settings, stdout=PIPE)
        try:
            yield (await process.stdout.readline()).decode().strip()
            assert await process.wait() == 0, f"admin-gateway {' '.join(arguments)} failed"
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()


class Rig(AsyncExitStack):
    """One to a part. Leaving it stops all that the part started."""

    def __init__(self, options, cores):
        super().__init__()
        self.options, self.cores = options, cores
        self.engines = [ENGINES[engine] for engine in options.engines]

    async def __aenter__(self):
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="admin-gateway-bench-")))
        self.http = await self.enter_async_context(new_http())
        return self

    @cached_property
    def upstream(self):
        return self.enter_context(run_upstream(self.folder))

    @cached_property
    def mariadb(self):
        return self.enter_context(run_server("mariadb"))

    def seconds(self, default):
        return self.options.seconds or default

    def rounds(self, default):
        return self.options.rounds or default

    def new_lab(self, engine):
        """With an empty database."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        database = self.mariadb.new_database() if engine == "MariaDB" else f"sqlite:///{folder}/gateway.db"
        return Lab(folder, self.http, database)

    @asynccontextmanager
    async def serve(self, lab, cms=None, **settings):
        gateway = Gateway(lab, cms or self.upstream)
        await gateway.start(self.cores, **settings)
        try:
            await gateway.ready()
            yield gateway
        except Exception:
            # The log goes with the folder, and may hold the cause.
            progress("\n".join(["The end of a gateway's log:", *gateway.log_text.splitlines()[-8:]]))
            raise
        finally:
            await gateway.stop()

    async def gateway(self, engine, cms=None):
        """On an empty database, until the part ends."""
        return await self.enter_async_context(self.serve(self.new_lab(engine), cms))
