"""`admin-gateway audit`."""

from collections.abc import Callable
from typing import Any, BinaryIO

import click

from gateway.cli.operating import everything, given, operating
from gateway.cli.output import json_option, print_json, print_list, print_table
from gateway.events.event import Agent
from gateway.operations.audit import AuditSearch, Check, Export
from gateway.operations.catalogue import Operations
from gateway.operations.statistics import Period
from gateway.view import iso

_COLUMNS = {name: name for name in ("id", "time", "event", "outcome", "actor", "account", "address", "count", "reason")}
_COLUMNS |= {"resource": "resource", "its id": "resourceId"}
_WHEN = "A day, a time (UTC unless it says otherwise) or a duration such as 24h."


def _filters(command: Callable[..., None]) -> Callable[..., None]:
    for name in ("until", "since"):
        command = click.option(f"--{name}", metavar="WHEN", help=_WHEN)(command)
    for name in ("outcome", "address", "resource", "actor", "account", "event"):
        command = click.option(f"--{name}", multiple=True, help="May be given several times.")(command)
    return command


@click.group()
def audit() -> None:
    """Read the audit log, and check that nobody has changed it."""


@audit.command("list")
@_filters
@click.option("--limit", type=click.IntRange(min=1), default=50, show_default=True, help="The most entries to list.")
@click.option("--before", metavar="ID", help="Only entries older than this one, for the next page.")
@json_option
@operating
async def list_(
    operations: Operations, by: Agent, limit: int, before: str | None, as_json: bool, **filters: Any
) -> None:
    """List entries, the newest first."""
    found = await everything(operations.audit.page, by, AuditSearch.parse(given(after=before, **filters)), limit)
    print_list(found, _COLUMNS, "No entry was found.", as_json=as_json)


@audit.command()
@_filters
@click.option("--format", type=click.Choice(["csv", "jsonl"]), default="csv", show_default=True)
@click.option("-o", "--output", type=click.File("wb"), default="-", metavar="FILE", help="[default: standard output]")
@operating
async def export(operations: Operations, by: Agent, output: BinaryIO, **filters: Any) -> None:
    """Write entries, the oldest first."""
    async for chunk in (await operations.audit.export(by, Export.parse(given(**filters)))).chunks:
        output.write(chunk)
    output.flush()


@audit.command()
@click.option("--since", metavar="WHEN", default="24h", show_default=True, help=_WHEN)
@json_option
@operating
async def stats(operations: Operations, by: Agent, since: str, as_json: bool) -> None:
    """Count events, and show where failed logins come from."""
    found = await operations.statistics.summary(by, Period.parse({"since": since}))
    if as_json:
        print_json(found.as_json())
        return
    click.echo(f"Live sessions: {found.active_sessions}\nLocked accounts: {found.locked_accounts}")
    click.echo(f"Banned addresses: {found.banned_addresses}\n\nSince {iso(found.since)}")
    print_table(["event", "count"], list(found.events.items()))
    for name, top in (
        ("address", found.top_addresses),
        ("country", found.top_countries),
        ("account", found.top_accounts),
    ):
        if top:
            click.echo()
            print_table([name, "failed logins"], [(each.name, each.count) for each in top])


@audit.command()
@click.option("--head", metavar="ROW:DIGEST", help="A head recorded earlier, which the log must still lead through.")
@json_option
@operating
async def verify(operations: Operations, by: Agent, head: str | None, as_json: bool) -> None:
    """Check the chain. Exits with 1 and names the first row at fault."""
    verdict = await operations.audit.verify(by, Check.parse(given(head=head)))
    if as_json:
        print_json(verdict.as_json())
    elif verdict.intact:
        click.echo(f"The audit log is intact. Rows: {verdict.rows}\nHead: {verdict.head or 'none'}")
    else:
        click.echo(f"The audit log is broken: row {verdict.row} {verdict.problem}.")
    if not verdict.intact:
        raise click.exceptions.Exit(1)
