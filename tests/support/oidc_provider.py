"""A stand-in OpenID provider, whose codes are `nonce address`."""

import time
from contextlib import asynccontextmanager

import jwt
from aiohttp import web

CLIENT_SECRET = "s" * 32


async def _answer(request):
    if request.method == "GET":
        return web.json_response({"email": request.headers["Authorization"].removeprefix("Bearer ")})
    nonce, address = (await request.post())["code"].split()
    token = jwt.encode({"nonce": nonce, "iat": int(time.time())}, CLIENT_SECRET)
    return web.json_response({"id_token": token, "access_token": address})


@asynccontextmanager
async def run_provider(port):
    runner = web.ServerRunner(web.Server(_answer))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    try:
        yield
    finally:
        await runner.cleanup()
