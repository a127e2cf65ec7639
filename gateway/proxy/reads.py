"""Sends requests that are safe to repeat, over connections that stay open.

It uses aiohttp's pool, writer and parser without its ClientSession, whose bookkeeping is most of a request's cost.
"""

import asyncio
import ssl
from typing import NamedTuple

import aiohttp
from aiohttp.connector import Connection
from aiohttp.http import RawResponseMessage, StreamWriter
from yarl import URL

from gateway.proxy.headers import HEADER_LIMIT, Headers

TIMEOUTS = aiohttp.ClientTimeout(total=None, sock_connect=5, sock_read=600)
# The CMS closed the connection before it answered.
DROPPED = (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError, aiohttp.ClientConnectionResetError)


class Read(NamedTuple):
    """A reply whose head is in. It holds its connection until `release`."""

    head: RawResponseMessage
    content: aiohttp.StreamReader
    connection: Connection

    def release(self) -> None:
        if self.content.at_eof():
            self.connection.release()
        else:
            # Wakes whoever waits for more of it.
            self.content.set_exception(aiohttp.ClientConnectionError("the reply was cut"))
            self.connection.close()


class Reads:
    def __init__(self, origin: URL, tls: ssl.SSLContext | bool) -> None:
        self._loop = asyncio.get_running_loop()
        # Below the 2 s (gunicorn) and 5 s (Node) after which servers close an idle connection.
        self._pool = aiohttp.TCPConnector(limit=0, ssl=tls, keepalive_timeout=1.5)
        # Never sent: it tells the pool where to connect.
        self._address = aiohttp.ClientRequest("GET", origin, loop=self._loop)

    async def close(self) -> None:
        await self._pool.close()

    async def send(self, method: str, target: str, headers: Headers) -> Read | None:
        """None if the connection turned out to be unusable, and no answer came."""
        headers.setdefault("Host", self._address.headers["Host"])
        connection, read = await self._pool.connect(self._address, [], TIMEOUTS), None
        try:
            read = await self._ask(connection, method, target, headers)
        except DROPPED:
            pass
        finally:
            if read is None:
                connection.close()
        return read

    async def _ask(self, connection: Connection, method: str, target: str, headers: Headers) -> Read | None:
        protocol = connection.protocol
        # Whatever the CMS sent while the connection was idle would be taken for this caller's reply.
        if protocol is None or protocol.should_close:
            return None
        protocol.set_response_params(
            skip_payload=method == "HEAD",
            read_until_eof=True,
            auto_decompress=False,
            read_timeout=TIMEOUTS.sock_read,
            max_line_size=HEADER_LIMIT,
            max_field_size=HEADER_LIMIT,
        )
        writer = StreamWriter(protocol, self._loop)
        await writer.write_headers(f"{method} {target} HTTP/1.1", headers)
        writer.set_eof()
        while True:
            protocol.start_timeout()
            head, content = await protocol.read()
            if head.code == 101:
                protocol.force_close()
            if head.code == 101 or not 100 <= head.code < 200:
                return Read(head, content, connection)
