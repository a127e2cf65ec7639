"""`admin-gateway sessions`."""

import click

from gateway.cli.operating import everything, given, operating
from gateway.cli.output import json_option, print_list
from gateway.events.event import Agent
from gateway.operations.accounts import OneAccount
from gateway.operations.catalogue import Operations
from gateway.operations.sessions import OneSession, SessionSearch

_COLUMNS = {"id": "id", "account": "account", "address": "address", "browser": "browser"}
_COLUMNS |= {"signed in": "createdAt", "active": "activeAt"}


@click.group()
def sessions() -> None:
    """List and end sessions."""


@sessions.command("list")
@click.option("--account", metavar="NAME", help="Only this account's.")
@json_option
@operating
async def list_(operations: Operations, by: Agent, account: str | None, as_json: bool) -> None:
    """List the live sessions."""
    found = await everything(operations.sessions.page, by, SessionSearch.parse(given(account=account)))
    print_list(found, _COLUMNS, "No session is live.", as_json=as_json)


@sessions.command()
@click.argument("session", metavar="[ID]", required=False)
@click.option("--account", metavar="NAME", help="End all of this account's.")
@click.option("--all", "everyone", is_flag=True, help="End everyone's.")
@operating
async def revoke(operations: Operations, by: Agent, session: str | None, account: str | None, everyone: bool) -> None:
    """End one session, all of an account's, or everyone's."""
    if [bool(session), bool(account), everyone].count(True) != 1:
        raise click.UsageError("Give either a session's ID or --account NAME or --all.")
    if everyone:
        done = await operations.sessions.revoke_everyone(by)
    elif session:
        done = await operations.sessions.revoke(by, OneSession.parse({"id": session}))
    else:
        done = await operations.sessions.revoke_all(by, OneAccount.parse({"account": account}))
    click.echo(f"Sessions ended: {done.count}")
