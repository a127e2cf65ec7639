"""Carries a WebSocket's messages between the caller and the CMS."""

import asyncio
import re

from aiohttp import ClientWebSocketResponse, WSCloseCode, WSMsgType, web

from gateway.proxy.reply import Reply

LARGEST_MESSAGE = 100 * 2**20

Socket = web.WebSocketResponse | ClientWebSocketResponse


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
    def __init__(self, cms: ClientWebSocketResponse) -> None:
        super().__init__(101)
        self._cms = cms
        protocols = [cms.protocol] if cms.protocol else []
        self._caller = web.WebSocketResponse(
            protocols=protocols, max_msg_size=LARGEST_MESSAGE, compress=False, timeout=1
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
    try:
        while (message := await source.receive()).type in (WSMsgType.TEXT, WSMsgType.BINARY):
            await (sink.send_str(message.data) if message.type is WSMsgType.TEXT else sink.send_bytes(message.data))
        if message.type is WSMsgType.CLOSE:
            code, reason = message.data or WSCloseCode.OK, message.extra or ""
    except ConnectionError:
        await source.close(code=code)
    await sink.close(code=code, message=reason.encode())
