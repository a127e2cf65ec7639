"""Sends a reply. An event stream or a WebSocket is cut when its session ends or its caller leaves."""

import asyncio
from dataclasses import dataclass

from aiohttp import web

from gateway.pipeline.gate import Gate
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Refusal

_CHECK_EVERY = 1.0


@dataclass
class Streams:
    gate: Gate
    enforcing: bool
    silence_limit: float

    async def send(self, visit: Visit, reply: Reply) -> web.StreamResponse:
        if not reply.is_endless:
            return await reply.send(visit.request, self.silence_limit)
        guard = asyncio.create_task(self._guard(visit, reply))
        try:
            return await reply.send(visit.request, self.silence_limit)
        finally:
            guard.cancel()

    async def _guard(self, visit: Visit, reply: Reply) -> None:
        while visit.request.transport and not visit.request.transport.is_closing():
            await asyncio.sleep(_CHECK_EVERY)
            try:
                if visit.session and self.enforcing:
                    await self.gate.check_again(visit)
            except Refusal as refusal:
                await reply.cut(refusal.reason.value)
                return
        await reply.cut("")
