"""`admin-gateway accounts`."""

import click

from gateway.cli.operating import everything, given, operating
from gateway.cli.output import json_option, print_list
from gateway.events.event import Agent
from gateway.operations.accounts import AccountSearch, NewEmail, OneAccount, OperatorCode
from gateway.operations.asks import Ask, Paged
from gateway.operations.catalogue import Operations
from gateway.view import iso

_COLUMNS = {"name": "name", "mail to": "mailTo", "roles": "roles", "factors": "factors", "sessions": "sessions"}
_COLUMNS |= {"signed in": "signedInAt", "password set": "passwordAt", "locked until": "lockedUntil", "id": "id"}
_UNCONFIRMED_COLUMNS = {"was": "name", "had e-mail": "email", "is now": "claimedName", "has e-mail": "claimedEmail"}
_UNCONFIRMED_COLUMNS |= {"deleted": "deletedAt", "factors": "factors", "id": "id"}
_LISTED_COLUMNS = {"setting": "setting", "entry": "entry", "account": "account", "e-mail": "email", "id": "accountId"}
_LOCK_COLUMNS = {"name": "account", "one device": "device", "since": "createdAt", "until": "expiresAt"}


@click.group()
def accounts() -> None:
    """List accounts, and get their owners back in. NAME is a name, an e-mail address or an id."""


@accounts.command("list")
@click.option("--search", metavar="TEXT", help="Only those with this in their name or address.")
@click.option("--locked", is_flag=True, help="List the locks instead, also on names that never signed in.")
@click.option("--unconfirmed", is_flag=True, help="List those that wait for `confirm` or `forget` instead.")
@click.option("--listed", is_flag=True, help="List the accounts named in the settings instead, and whom each means.")
@json_option
@operating
async def list_(
    operations: Operations,
    by: Agent,
    *,
    search: str | None,
    locked: bool,
    unconfirmed: bool,
    listed: bool,
    as_json: bool,
) -> None:
    """List the accounts that have signed in."""
    if locked + unconfirmed + listed > 1 or (search and (unconfirmed or listed)):
        raise click.UsageError("Give --unconfirmed or --listed alone.")
    if unconfirmed:
        held = await everything(operations.accounts.unconfirmed, by, Paged())
        print_list(held, _UNCONFIRMED_COLUMNS, "No account waits to be confirmed.", as_json=as_json)
    elif listed:
        entries = await everything(operations.identities.listed, by, Paged())
        print_list(entries, _LISTED_COLUMNS, "The settings name no account.", as_json=as_json)
    elif locked:
        locks = await everything(operations.accounts.locks, by, Paged())
        matching = [lock for lock in locks if (search or "").lower() in lock.account.lower()]
        print_list(matching, _LOCK_COLUMNS, "Nothing is locked.", as_json=as_json)
    else:
        found = await everything(operations.accounts.page, by, AccountSearch.parse(given(search=search)))
        print_list(found, _COLUMNS, "No account was found.", as_json=as_json)


@accounts.command()
@click.argument("name")
@operating
async def unlock(operations: Operations, by: Agent, name: str) -> None:
    """Lift an account's locks, and forget its failures."""
    done = await operations.accounts.unlock(by, OneAccount.parse({"account": name}))
    click.echo("Unlocked." if done.count else "It was not locked. Its failures are forgotten.")
    click.echo("If its owner's address is banned too, see `admin-gateway bans list`.")


@accounts.command()
@click.argument("name")
@click.argument("address")
@operating
async def set_email(operations: Operations, by: Agent, name: str, address: str) -> None:
    """Set the address that mail and codes go to."""
    await operations.accounts.set_email(by, NewEmail.parse({"account": name, "email": address}))
    click.echo("The address is set.")


@accounts.command()
@click.argument("name")
@operating
async def reset_factors(operations: Operations, by: Agent, name: str) -> None:
    """Remove an account's factors, recovery codes and trusted browsers."""
    code = await operations.accounts.reset_factors(by, OneAccount.parse({"account": name}))
    click.echo("Its factors are removed.")
    _print_code(code)


@accounts.command()
@click.argument("name")
@operating
async def enrolment_code(operations: Operations, by: Agent, name: str) -> None:
    """Make a single-use code with which the owner can enrol a factor."""
    _print_code(await operations.accounts.enrolment_code(by, OneAccount.parse({"account": name})))


@accounts.command()
@click.argument("name", required=False)
@click.option("--all", "every", is_flag=True, help="Of every account that has signed in.")
@operating
async def expire_password(operations: Operations, by: Agent, name: str | None, every: bool) -> None:
    """Have an account change its password before it does anything else."""
    if bool(name) == every:
        raise click.UsageError("Give either a NAME or --all.")
    if name:
        done = await operations.passwords.expire(by, OneAccount.parse({"account": name}))
    else:
        done = await operations.passwords.expire_all(by, Ask())
    click.echo(f"Passwords to be changed: {done.count}")


def _print_code(made: OperatorCode) -> None:
    if made.expires_at:
        click.echo(f"Give its owner this code, to type after the password. It is good until {iso(made.expires_at)}.")
        click.echo(made.code)


@accounts.command()
@click.argument("name")
@operating
async def confirm(operations: Operations, by: Agent, name: str) -> None:
    """Say that an unconfirmed account is still the same person's."""
    await operations.identities.confirm(by, OneAccount.parse({"account": name}))
    click.echo("Confirmed. Its owner can sign in, with the factors and the rights that it had.")


@accounts.command()
@click.argument("name")
@operating
async def forget(operations: Operations, by: Agent, name: str) -> None:
    """End an account's sessions, and drop what is pinned to it."""
    await operations.identities.forget(by, OneAccount.parse({"account": name}))
    click.echo("Forgotten. Its next sign-in is a first one; its audit entries stay.")
