"""Carries a WebSocket's messages between the caller and the CMS."""

import asyncio
import re
from typing import Literal

from aiohttp import ClientWebSocketResponse, WSCloseCode, WSMsgType, web

from gateway.proxy.reply import Reply

# A message is held whole, and is copied a few times on its way.
LARGEST_MESSAGE = 8 * 2**20
# Thousands of small ones can arrive in one read, and passing those on waits for nothing.
_MESSAGES_IN_A_TURN = 64

# Text stays bytes: as a string, it could take four times the memory.
Socket = web.WebSocketResponse[Literal[False]] | ClientWebSocketResponse[Literal[False]]


def asks_for_websocket(request: web.BaseRequest) -> bool:
    """Anything less is forwarded as a plain request, without its Upgrade header."""
    headers = request.headers
    return (
        headers.get("Upgrade", "").lower() == "websocket"
        and request.method == "GET"
        and "upgrade" in headers.get("Connection", "").lower()
        and headers.get("Sec-WebSocket-Version") == "13"
        and bool(re.fullmatch(r"[A-Za-z0-9+/]{22}==", headers.get("Sec-WebSocket-Key", "")))
    )


class Tunnel(Reply):
    def __init__(self, cms: ClientWebSocketResponse[Literal[False]]) -> None:
        super().__init__(101)
        self._cms = cms
        protocols = [cms.protocol] if cms.protocol else []
        self._caller: web.WebSocketResponse[Literal[False]] = web.WebSocketResponse(
            protocols=protocols, max_msg_size=LARGEST_MESSAGE, compress=False, timeout=1, decode_text=False
        )

    @property
    def is_endless(self) -> bool:
        return True

    async def cut(self, reason: str) -> None:
        # The caller first, or the CMS's answer to its own closing would be what the caller is told.
        sockets: list[Socket] = [self._caller, self._cms]
        for socket in sockets:
            await asyncio.shield(socket.close(code=WSCloseCode.POLICY_VIOLATION, message=reason.encode()))

    async def send(self, request: web.BaseRequest, silence_limit: float) -> web.StreamResponse:
        self._caller.headers.extend(self.headers)
        async with self._cms:
            await self._caller.prepare(request)
            await asyncio.gather(_pump(self._caller, self._cms), _pump(self._cms, self._caller))
        return self._caller


async def _pump(source: Socket, sink: Socket) -> None:
    code, reason = int(WSCloseCode.GOING_AWAY), ""
    count = 0
    try:
        while (message := await source.receive()).type in (WSMsgType.TEXT, WSMsgType.BINARY):
            await sink.send_frame(message.data, message.type)
            if (count := count + 1) % _MESSAGES_IN_A_TURN == 0:
                await asyncio.sleep(0)
        if message.type is WSMsgType.CLOSE:
            code, reason = message.data or WSCloseCode.OK, message.extra or ""
    except ConnectionError:
        await source.close(code=code)
    await sink.close(code=code, message=reason.encode())
