"""The manual has the commands that belong to no group, and its references list nothing that the code has lost."""

import re
from pathlib import Path

import click

from gateway.cli import main
from gateway.events.metrics import Metrics

DOCS = Path(__file__).parents[2] / "docs"


def rows(page):
    return re.findall(r"^\| `([^`]+)`(.*)", (DOCS / page).read_text(), re.MULTILINE)


def test_the_manual_lists_exactly_the_commands_that_exist():
    commands = set()
    for name, command in main.commands.items():
        commands |= {f"{name} {each}" for each in command.commands} if isinstance(command, click.Group) else {name}
    assert {name for name, _ in rows("commands.md")} == commands


def test_the_manual_has_each_flag_of_the_commands_that_belong_to_no_group():
    told = dict(rows("commands.md"))
    for name, command in main.commands.items():
        flags = {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        assert [flag for flag in flags - {"--config", "--json"} if flag not in told[name]] == []


def test_the_manual_lists_no_metric_that_is_gone():
    served = re.findall(r"# TYPE (\w+)", Metrics(["any"]).render().decode())
    listed = re.findall(r"`(gateway_\w+)`", (DOCS / "interface.md").read_text().partition("## Metrics")[2])
    assert listed and set(listed) <= set(served)
