"""Runs `check --as` and `init --as` as a user would."""

import asyncio
import json

from click.testing import CliRunner
from ruamel.yaml import YAML

from gateway.checkup.changes import merged
from gateway.cli import main


async def command(*arguments, typed=None):
    return await asyncio.to_thread(
        CliRunner().invoke, main, list(map(str, arguments)), input=typed, catch_exceptions=False
    )


async def command_as(account, *arguments):
    result = await command(*arguments, "--as", account.name, "--password-stdin", typed=f"{account.password}\n")
    assert account.password not in result.output
    return result


class Rehearsed:
    def __init__(self, result):
        self.findings = json.loads(result.stdout)
        self.levels = {each["subject"]: each["level"] for each in self.findings if each["level"] != "ok"}
        assert result.exit_code == int(any(each["level"] == "fail" for each in self.findings))
        assert all(each["hint"] for each in self.findings if each["level"] != "ok")

    def __getitem__(self, subject):
        found = [each for each in self.findings if each["subject"] == subject]
        return " ".join(each[key] or "" for each in found for key in ("text", "hint", "yaml"))

    def __repr__(self):
        return "\n".join(" | ".join(filter(None, each.values())) for each in self.findings)

    def mend(self, settings):
        """The settings, with all the YAML that was printed merged into them."""
        for text in filter(None, (each["yaml"] for each in self.findings)):
            settings = merged(settings, YAML(typ="safe").load(text))
        return settings


async def rehearse(lab, cms, account, **settings):
    found = Rehearsed(await command_as(account, "check", "--json", "--config", lab.settings_file(cms, **settings)))
    print(found)
    return found
