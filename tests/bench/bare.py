"""The yardstick: an ordinary aiohttp proxy on uvloop that checks nothing. Takes a port and the upstream's URL."""

import asyncio
import sys

import aiohttp
import uvloop
from aiohttp import web
from multidict import CIMultiDict
from yarl import URL

_HOP_BY_HOP = {"connection", "keep-alive", "proxy-authorization", "te", "trailer", "transfer-encoding", "upgrade"}


def _end_to_end(headers):
    return CIMultiDict((name, value) for name, value in headers.items() if name.lower() not in _HOP_BY_HOP)


async def main(port, upstream):
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar(), auto_decompress=False) as http:

        async def forward(request):
            url, headers = URL(upstream + request.raw_path, encoded=True), _end_to_end(request.headers)
            body = request.content if request.body_exists else None
            async with http.request(request.method, url, headers=headers, data=body, allow_redirects=False) as reply:
                return web.Response(status=reply.status, headers=_end_to_end(reply.headers), body=await reply.read())

        runner = web.ServerRunner(web.Server(forward, access_log=None))
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", port).start()
        await asyncio.Event().wait()


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1]), sys.argv[2]))
