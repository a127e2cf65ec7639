"""`admin-gateway settings`."""

import re
from collections.abc import Sequence

import click

from gateway.cli.operating import operating
from gateway.cli.output import json_option, print_json, print_table
from gateway.config.policy import POLICY_KEYS, Shape, shape_of
from gateway.events.event import Agent
from gateway.operations.asks import Ask
from gateway.operations.catalogue import Operations
from gateway.operations.policy import PolicyChange, PolicyView, SettingView


@click.group()
def settings() -> None:
    """Show the policy, and override it in the database for every replica."""


@settings.command()
@json_option
@operating
async def show(operations: Operations, by: Agent, as_json: bool) -> None:
    """Show the policy in force, and where each value comes from."""
    policy = await operations.policy.show(by, Ask())
    if as_json:
        print_json([setting.as_json() for setting in policy.settings])
    else:
        _print(policy.settings)
    _warn(policy)


@settings.command("set")
@click.argument("key")
@click.argument("value")
@operating
async def set_(operations: Operations, by: Agent, key: str, value: str) -> None:
    """Override a setting. Write a list with commas, and null to turn something off."""
    parsed: object = None if value.strip().lower() == "null" else value
    shape = shape_of(key)[0] if key in POLICY_KEYS else None
    if shape is Shape.LIST and parsed is not None:
        parsed = _items(value)
    elif shape is Shape.REQUIREMENT and (found := re.fullmatch(r"\W*roles\W?:(.*?)\}?", value.strip())):
        parsed = {"roles": _items(found[1])}
    policy = await operations.policy.change(by, PolicyChange(set={key: parsed}))
    _print([setting for setting in policy.settings if setting.key == key])
    _warn(policy)


@settings.command()
@click.argument("key", required=False)
@click.option("--all", "every", is_flag=True, help="Reset every override.")
@operating
async def reset(operations: Operations, by: Agent, key: str | None, every: bool) -> None:
    """Remove an override, so that the file's value holds again."""
    if bool(key) == every:
        raise click.UsageError("Give either a KEY or --all.")
    policy = await operations.policy.change(by, PolicyChange(reset=(key,) if key else POLICY_KEYS))
    _print([setting for setting in policy.settings if key in (None, setting.key)])
    _warn(policy)


def _items(text: str) -> list[str]:
    return list(filter(None, (item.strip(" \"'") for item in text.strip("[ ]").split(","))))


def _print(views: Sequence[SettingView]) -> None:
    rows = [[view.key, "null" if view.value is None else view.value, _source(view)] for view in views]
    print_table(["key", "value", "source"], rows)


def _warn(policy: PolicyView) -> None:
    for warning in policy.warnings:
        click.echo(f"Warning: {warning.key}: {warning.message}", err=True)


def _source(view: SettingView) -> str:
    if view.ignored:
        return "file; its override no longer fits"
    return f"override by {view.changed_by}" if view.overridden else "file"
