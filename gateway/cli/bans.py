"""`admin-gateway bans`."""

import click

from gateway.cli.operating import everything, given, operating
from gateway.cli.output import json_option, print_list
from gateway.events.event import Agent
from gateway.operations.bans import BanSearch, NewBan, OneBan
from gateway.operations.catalogue import Operations
from gateway.view import iso

_COLUMNS = {"address": "address", "kind": "kind", "since": "createdAt", "until": "expiresAt", "reason": "reason"}


@click.group()
def bans() -> None:
    """List, add and remove bans. ADDRESS is an address or a network."""


@bans.command("list")
@json_option
@operating
async def list_(operations: Operations, by: Agent, as_json: bool) -> None:
    """List the bans that hold."""
    print_list(await everything(operations.bans.page, by, BanSearch()), _COLUMNS, "Nothing is banned.", as_json=as_json)


@bans.command()
@click.argument("address")
@click.option("--reason", metavar="TEXT", help="For other operators.")
@click.option("--duration", metavar="DURATION", help="Such as 12h or 30d.  [default: until it is removed]")
@operating
async def add(operations: Operations, by: Agent, **values: str | None) -> None:
    """Ban an address from the whole site."""
    ban = await operations.bans.add(by, NewBan.parse(given(**values)))
    click.echo(f"{ban.address} is banned until {iso(ban.expires_at) if ban.expires_at else 'the ban is removed'}.")


@bans.command()
@click.argument("address")
@operating
async def remove(operations: Operations, by: Agent, address: str) -> None:
    """Lift an address's bans, and forget its failures."""
    done = await operations.bans.remove(by, OneBan.parse({"address": address}))
    click.echo(f"Bans lifted: {done.count}")
