"""Gateways in the test's own process, on a clock that the test moves."""

import asyncio
import io
import itertools
import json
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path

from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families
from yarl import URL

from gateway.app import run_gateway
from gateway.cli import main
from gateway.clock import Clock
from gateway.cms.credential import BEARER, Credential
from gateway.cms.loader import load_settings
from gateway.cms.session import CmsSession
from gateway.config.loader import gather
from gateway.events.log import make_log
from gateway.operations.audit import AuditSearch
from gateway.refusal import Reason
from gateway.store.queries import new_id
from tests.support.client import Client
from tests.support.databases import migrated_sqlite

MINUTE, HOUR, DAY = 60, 3600, 86400
SECRET = "a-secret-for-tests-only"


class MovableClock(Clock):
    ahead = 0.0

    def now(self):
        return super().now() + self.ahead

    def advance(self, seconds):
        self.ahead += seconds


def write_settings(path, cms, **changes):
    settings = {
        "listen": "127.0.0.1:0",
        "metrics": {"listen": "127.0.0.1:0"},
        "trusted_proxies": ["127.0.0.1"],
        "secret": SECRET,
    } | changes
    settings["upstream"] = {"url": cms.url} | dict(cms.upstream) | settings.get("upstream", {})
    path.write_text(json.dumps(settings))
    return path


async def eventually(check, seconds=20):
    """Waits for something that another task or process does."""
    async with asyncio.timeout(seconds):
        while True:
            result = check()
            if result := await result if asyncio.iscoroutine(result) else result:
                return result
            await asyncio.sleep(0.05)


class Reachable:
    """What a test can see of any gateway, in this process or another."""

    def client(self, address=None, agent="test-browser"):
        return Client(self.lab.http, self.url, self.cms, address or next(self.lab.addresses), agent)

    def events(self, kind=None):
        lines = [json.loads(line) for line in self.log_text.splitlines()]
        return [line for line in lines if kind in (None, line["event"])]

    async def metric(self, name, **labels):
        async with self.lab.http.get(f"{self.metrics_url}/metrics") as reply:
            families = text_string_to_metric_families(await reply.text())
        samples = [s for family in families for s in family.samples if s.name == name]
        assert samples, f"{name} is not served"
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    async def raw(self, request):
        """Sends bytes that no HTTP client would."""
        reader, writer = await asyncio.open_connection("127.0.0.1", URL(self.url).port)
        writer.write(request.replace(b"\r\n", b"\r\nHost: 127.0.0.1\r\nConnection: close\r\n", 1))
        reply = await asyncio.wait_for(reader.read(), 20)
        writer.close()
        return reply


class Replica(Reachable):
    def __init__(self, lab, cms):
        self.lab, self.cms, self.clock = lab, cms, lab.clock
        self._log, self._stack = io.StringIO(), AsyncExitStack()

    async def start(self, path, watch, clock):
        settings, profile = load_settings(gather(path, {}))
        run = run_gateway(settings, profile, clock or self.clock, make_log(self._log), watch=watch)
        self.running = running = await self._stack.enter_async_context(run)
        self.path, self.url, self.metrics_url = path, f"http://{running.listen}", f"http://{running.metrics}"

    @property
    def parts(self):
        return self.running.gateway

    async def stop(self):
        await self._stack.aclose()

    @property
    def log_text(self):
        return self._log.getvalue()

    async def sql(self, statement):
        async with self.parts.database._engine.pool.connect() as connection:
            result = await connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    async def open_sessions(self, account, count):
        """Bearer tokens of new sessions, far quicker than as many logins."""
        await self.client().signed_in(account)
        first = self.events("session_created")[-1]["session"]

        async def open_some(tx):
            model, tokens = await tx.sessions.get(first), [new_id() for _ in range(10)]
            for token in tokens:
                cms = CmsSession(model.address, "http", "cms").renewed([Credential(BEARER, token)])
                await self.parts.sessions.open(tx, replace(model, id=new_id()), cms, Credential("own", new_id()), None)
            return tokens

        return [token for _ in range(count // 10) for token in await self.parts.database.write(open_some)]

    async def revoke(self, session_id):
        async def end(tx):
            await self.parts.sessions.end(tx, [await tx.sessions.get(session_id)], Reason.SESSION_REVOKED)

        await self.parts.database.write(end)

    async def audit(self, **filters):
        """The entries, oldest first."""
        await self.parts.events.flush()
        page = await self.parts.operations.audit.page(None, AuditSearch.parse(filters | {"limit": 500}))
        return page.as_json()["items"][::-1]

    async def deliver(self):
        for target in self.running.site.post.targets:
            await self.parts.watcher.deliver(target)

    async def operator(self, address=None):
        return await self.client(address).signed_in(await self.cms.new_account("admin"))

    async def command(self, *arguments):
        """`admin-gateway ...` with this gateway's settings."""
        return await asyncio.to_thread(
            CliRunner().invoke, main, [*arguments, "--config", str(self.path)], catch_exceptions=False
        )

    async def verify(self, after=0):
        """One round of the verification of sessions, so many seconds from now."""
        self.clock.advance(after)
        await self.parts.verifier.pass_on_hints()
        await self.parts.verifier.run_due()

    async def sweep(self):
        await self.parts.watcher.sweep()
        await self.parts.watcher.end_cms_sessions()


class Lab:
    """Its gateways share one database and one clock. Their watchers run only if asked for."""

    def __init__(self, folder, http, database):
        self.folder, self.http, self.clock = folder, http, MovableClock()
        self.database = database
        self.addresses = (f"2001:db8:{number:x}::1" for number in itertools.count(0x100))
        self.replicas = []

    def settings_file(self, cms, **settings):
        path = self.folder / f"gateway-{len(self.replicas)}.yaml"
        return write_settings(path, cms, **{"database": self.database} | settings)

    async def start(self, cms, watch=False, clock=None, migrated=True, **settings):
        path, replica = self.settings_file(cms, **settings), Replica(self, cms)
        self.replicas.append(replica)
        if migrated and self.database.startswith("sqlite:///") and "database" not in settings:
            migrated_sqlite(Path(self.database.removeprefix("sqlite:///")))
        await replica.start(path, watch, clock)
        return replica

    async def close(self):
        for replica in self.replicas:
            await replica.stop()
