"""A gateway for one rehearsal: on loopback, with a throwaway database, and with nothing that reaches out."""

import io
import json
import secrets
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from gateway.app import Running, run_gateway
from gateway.checkup.rehearsal.browser import ADDRESS, Browser, public_address
from gateway.clock import Clock
from gateway.cms.profile import Profile
from gateway.config.settings import Settings, UpstreamSettings
from gateway.events.event import Terminal
from gateway.events.log import make_log
from gateway.proxy.upstream import Upstream

# With `upstream`, only these are taken over, so that no mail, webhook, address rule or factor applies.
_KEPT = ("public_url", "allowed_origins", "security_headers", "operators")


@dataclass
class TemporaryGateway:
    # With no cookies yet.
    browser: Browser
    _running: Running
    _log: io.StringIO

    async def revoke(self) -> None:
        """Ends its sessions as `sessions revoke --all` does, and waits for the logouts inside the CMS."""
        await self._running.gateway.operations.sessions.revoke_everyone(Terminal("check"))
        await self._running.gateway.watcher.end_cms_sessions()

    def last_cause(self) -> str | None:
        """Of a refusal. Only the log has it, and the log holds no secret."""
        lines = map(json.loads, reversed(self._log.getvalue().splitlines()))
        return next((line["cause"] for line in lines if line.get("cause")), None)


@asynccontextmanager
async def temporary_gateway(settings: Settings, profile: Profile) -> AsyncIterator[TemporaryGateway]:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="admin-gateway-check-")))
        own = {
            "listen": f"{ADDRESS}:0",
            "trusted_proxies": ADDRESS,
            "database": "sqlite:///rehearsal.db",
            "secret": secrets.token_hex(32),
            "metrics": {"listen": None},
            "shutdown_timeout": "1s",
        }
        trial = Settings.model_validate(own | {"upstream": settings.upstream}, context={"folder": folder})
        trial = trial.model_copy(update={key: getattr(settings, key) for key in _KEPT})
        text = io.StringIO()
        running = await stack.enter_async_context(run_gateway(trial, profile, Clock(), make_log(text), watch=False))
        place = UpstreamSettings.model_validate({"url": f"http://{running.listen}", "profile": ""})
        connection = Upstream(place, make_log(io.StringIO()))
        stack.push_async_callback(connection.close)
        yield TemporaryGateway(Browser(public_address(settings), connection, is_direct=False), running, text)
