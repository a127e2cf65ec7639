"""Costly inputs at each stated limit: another caller's longest wait, added memory, and cost by size."""

import asyncio
import re
import resource
import statistics
import sys
from asyncio.subprocess import PIPE
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from yarl import URL

from tests.bench import prober
from tests.bench.costly_inputs import inputs_for
from tests.bench.load import progress
from tests.bench.report import Verdict, print_table
from tests.support.any_cms import PROFILES, run_any_cms

# Beyond what the idle process has. Past it an allocation fails, and the machine is spared.
_CAP_MIB = 256


class Figures(NamedTuple):
    wait_cpu_ms: float
    wait_wall_ms: float
    mib: float
    ratio: float

    @property
    def cells(self):
        return *(f"{value:.0f}" for value in self[:3]), f"{self.ratio:.1f}"


def _status_mib(pid, name):
    return int(re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def _forget_peak(pid):
    Path(f"/proc/{pid}/clear_refs").write_text("5")


def _on_the_wire(sent, client):
    headers = {"Host": "gateway", "Connection": "close", "X-Forwarded-For": client.address}
    if client.cookies:
        headers["Cookie"] = "; ".join(f"{name}={value}" for name, value in client.cookies.items())
    if client.token:
        headers["Authorization"] = f"Bearer {client.token}"
    if "Transfer-Encoding" not in sent.headers:
        headers["Content-Length"] = len(sent.body)
    lines = "".join(f"{name}: {value}\r\n" for name, value in (headers | sent.headers).items())
    return f"{sent.method} {sent.target} HTTP/1.1\r\n{lines}\r\n".encode() + sent.body


async def _send(gateway, sent, client):
    """The status."""
    if sent.messages:
        async with client.http.ws_connect(gateway.url + sent.target, max_msg_size=0) as socket:
            sending = asyncio.create_task(_send_all(socket, sent.messages))
            assert [await socket.receive_str() for _ in sent.messages] == sent.messages
            await sending
        return 101
    reader, writer = await asyncio.open_connection("127.0.0.1", URL(gateway.url).port)
    writer.write(_on_the_wire(sent, client))
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.search(rb"(?i)content-length: (\d+)", head)
    with suppress(ConnectionError):
        await (reader.readexactly(int(length[1])) if length else reader.read())
    writer.transport.abort()
    gateway.cms.seen.clear()
    return int(head.split()[1])


async def _send_all(socket, messages):
    for message in messages:
        await socket.send_str(message)


@asynccontextmanager
async def _other_caller(gateway):
    arguments = map(str, (URL(gateway.url).port, gateway.server.pid))
    process = await asyncio.create_subprocess_exec(sys.executable, prober.__file__, *arguments, stdin=PIPE, stdout=PIPE)

    async def tell():
        process.stdin.write(b"\n")
        return await process.stdout.readline()

    async def longest_wait(work):
        await tell()
        await work
        return [1000 * float(seconds) for seconds in (await tell()).split()]

    try:
        yield longest_wait
    finally:
        process.kill()
        await process.wait()


async def _measure_one(gateway, each, editor, longest_wait, rounds):
    pid, usual_reply = gateway.server.pid, gateway.cms.reply
    cpu, statuses = prober.cpu_clock(pid), set()

    async def cost(sent):
        gateway.cms.reply, used = sent.reply or usual_reply, cpu()
        status = await _send(gateway, sent, editor if each.by_editor else gateway.client())
        gateway.cms.reply = usual_reply
        if sent is full:
            statuses.add(status)
        await asyncio.sleep(0.005)  # for the gateway to finish, and its clock to catch up
        return cpu() - used

    tenth, full = each.make(each.limit // 10), each.make(each.limit)
    _forget_peak(pid)
    before = _status_mib(pid, "VmRSS")
    waits = [await longest_wait(cost(full)) for _ in range(rounds)]
    added = _status_mib(pid, "VmHWM") - before
    # With no other caller, whose requests would be counted too.
    small, large = [min([await cost(sent) for _ in range(rounds)]) for sent in (tenth, full)]
    return statuses, Figures(*map(statistics.median, zip(*waits, strict=True)), added, large / small)


async def _measure_profile(rig, profile):
    async with run_any_cms(profile) as cms:
        # So that new passwords are read, and WebSockets pass.
        settings = {"passwords": {"min_length": 12}, "upstream": {"websocket_paths": "/api/socket"}}
        async with rig.serve(rig.new_lab("SQLite"), cms, **settings) as gateway, _other_caller(gateway) as longest_wait:
            editor, pid = await gateway.client().signed_in(await cms.new_account("admin")), gateway.server.pid
            cap = int(_status_mib(pid, "VmData") + _CAP_MIB) * 2**20
            resource.prlimit(pid, resource.RLIMIT_DATA, (cap, cap))
            found = [
                (each, *await _measure_one(gateway, each, editor, longest_wait, rig.rounds(3)))
                for each in inputs_for(cms)
            ]
            assert '"stack"' not in gateway.log_text, "an input raised an error"
            return found


async def measure(rig):
    rows, groups = [], {}
    for profile in PROFILES:
        progress(profile)
        for each, statuses, figures in await _measure_profile(rig, profile):
            sender = "editor" if each.by_editor else "stranger"
            rows.append((profile, each.group, each.name, sender, ", ".join(map(str, sorted(statuses))), *figures.cells))
            groups.setdefault(each.group, []).append(figures)
    headings = ("Wait, CPU ms", "Wait, wall ms", "MiB added", "Cost of 10× the size")
    note = f"A wait is the longest in a round, as the median of {rig.rounds(3)}. CPU time is the gateway's."
    print_table("Costly inputs", ("Profile", "Kind", "Input", "Sender", "Status", *headings), rows, note)
    worst = {group: Figures(*map(max, zip(*found, strict=True))) for group, found in groups.items()}
    print_table("The worst of each kind", ("Kind", *headings), [(group, *each.cells) for group, each in worst.items()])
    overall = Figures(*map(max, zip(*worst.values(), strict=True)))
    return [
        Verdict.under("another caller's longest wait, in the gateway's CPU time", overall.wait_cpu_ms, 50, " ms"),
        Verdict.under("memory added by one input", overall.mib, 50, " MiB"),
        Verdict("cost of ten times the size", f"{overall.ratio:.1f}×", "about 10× at most", overall.ratio <= 12),
    ]
