"""The gateway beside a direct call and the other proxies: guarded, public and refused requests."""

from dataclasses import replace
from functools import partial

from tests.bench import browser, peers
from tests.bench.load import CONNECTIONS, Figures, Load, alternate
from tests.bench.report import Verdict, print_table
from tests.bench.upstream import EDITOR, GUESSER
from tests.support.cms import Account

_DIRECT, _NGINX, _CADDY, _BARE = "direct", "nginx, auth_request", "Caddy, forward_auth", "bare aiohttp"
_PEERS = {_NGINX: peers.run_auth_request, _CADDY: peers.run_forward_auth, _BARE: peers.run_bare}
# Judged at different steps of a request's way.
_BANS = {"manual ban": "203.0.113.1", "automatic ban": "203.0.113.2"}


async def _ban(gateway):
    async with gateway.command("bans", "add", _BANS["manual ban"]):
        pass
    for number in range(5):
        await gateway.client(_BANS["automatic ban"], GUESSER).guess(Account(f"nobody{number}@example.test"))
    for address in _BANS.values():
        assert await gateway.client(address).work() == "address_banned"


async def _loads(rig):
    """By proxy, kind of request and connections."""
    loads = {}
    for engine in rig.engines:
        gateway = await rig.gateway(engine)
        guarded = await browser.signed_in(gateway, EDITOR)
        await _ban(gateway)
        loads |= {(engine, "guarded", count): Load(gateway.server, guarded, count) for count in CONNECTIONS}
        loads[engine, "public", 32] = Load(gateway.server, browser.PUBLIC)
        loads |= {(engine, ban, 32): Load(gateway.server, browser.banned(address)) for ban, address in _BANS.items()}
    servers = {_DIRECT: rig.upstream.server}
    servers |= {name: rig.enter_context(run(rig.folder, rig.cores, rig.upstream)) for name, run in _PEERS.items()}
    others = {
        (name, "guarded", count): Load(server, guarded, count)
        for name, server in servers.items()
        for count in CONNECTIONS
    }
    return others | {(_BARE, "public", 32): replace(others[_BARE, "guarded", 32], request=browser.PUBLIC)} | loads


def _verdicts(figures, engine):
    guarded = figures[engine, "guarded", 32]
    for kind, least in (("guarded", 0.8), ("public", 0.9)):
        ratio = figures[_BARE, kind, 32].cpu_us / figures[engine, kind, 32].cpu_us
        yield Verdict.at_least(f"{kind} requests per CPU second, against bare aiohttp, {engine}", ratio, least)
    ratio = figures[_CADDY, "guarded", 32].cpu_us / guarded.cpu_us
    yield Verdict.at_least(f"further goal: guarded requests per CPU second, against Caddy, {engine}", ratio, 1)
    if engine == "MariaDB":
        added = figures[engine, "guarded", 1].p50_ms - figures[_DIRECT, "guarded", 1].p50_ms
        yield Verdict.under("median latency added at one connection, MariaDB", added, 1, " ms")
        yield Verdict.under("further goal: the same", added, 0.5, " ms")
    for ban in _BANS:
        ratio = figures[engine, ban, 32].rate / guarded.rate
        yield Verdict.at_least(f"refusals a second, against guarded requests, {ban}, {engine}", ratio, 2)


async def measure(rig):
    loads, seconds = await _loads(rig), rig.seconds(2)
    for (_, kind, count), load in loads.items():
        if (kind, count) == ("guarded", 32):
            await load.run(1)  # to fill pools and caches
    figures = await alternate({key: partial(load.run, seconds) for key, load in loads.items()}, rig.options.rounds)
    rows = [
        (f"gateway, {name}" if name in rig.engines else name, kind, count, *found.cells)
        for (name, kind, count), found in sorted(figures.items(), key=lambda item: item[0][2])
    ]
    note = f"Rounds of {seconds} s. The CPU and memory of a direct call are the upstream's own."
    print_table("Side by side", ("Proxy", "Request", "Connections", *Figures.HEADINGS), rows, note)
    return [verdict for engine in rig.engines for verdict in _verdicts(figures, engine)]
