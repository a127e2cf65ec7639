"""`admin-gateway check`."""

import asyncio
import os
from pathlib import Path

import click

from gateway.checkup.cms import check_cms
from gateway.checkup.database import check_database
from gateway.checkup.files import check_certificate, check_countries, check_mail
from gateway.checkup.finding import Finding, Level, fail, ok, warn
from gateway.checkup.ports import check_ports
from gateway.checkup.roles import check_roles
from gateway.checkup.safety import check_safety
from gateway.cli.output import cell, json_option, print_json
from gateway.cli.running import DEFAULT_FILE, config_option
from gateway.cms.loader import load_settings
from gateway.config.document import SettingsError
from gateway.config.loader import gather
from gateway.config.policy import in_force

_COLOURS = {Level.OK: "green", Level.WARN: "yellow", Level.FAIL: "red"}


@click.command()
@config_option
@json_option
def check(config: Path | None, as_json: bool) -> None:
    """Test a configuration, and write nothing. Exits with 1 if anything fails."""
    findings = asyncio.run(_findings(config or DEFAULT_FILE))
    if as_json:
        print_json([finding.as_json() for finding in findings])
    else:
        width = max(len(finding.subject) for finding in findings)
        for finding in findings:
            level = click.style(f"{finding.level:4}", fg=_COLOURS[finding.level], bold=True)
            click.echo(f"{level}  {finding.subject:{width}}  {cell(finding.text)}")
            if finding.hint:
                click.echo(f"{'':{width + 8}}{cell(finding.hint)}")
    if any(finding.level is Level.FAIL for finding in findings):
        raise click.exceptions.Exit(1)


async def _findings(path: Path) -> list[Finding]:
    try:
        settings, profile = load_settings(gather(path, os.environ))
    except SettingsError as error:
        return [fail("settings", problem, _hint_for(path)) for problem in str(error).splitlines()]
    (database, overrides), cms, mail = await asyncio.gather(
        check_database(settings, profile), check_cms(settings, profile), check_mail(settings)
    )
    effective, ignored = in_force(settings, overrides)
    return [
        ok("settings", f"{path} is valid" + (f"; overrides in the database: {len(overrides)}" if overrides else "")),
        *check_ports(settings),
        *database,
        *cms,
        *mail,
        *check_certificate(settings),
        *check_countries(settings),
        *(
            warn(key, "its override no longer fits the file", f"Run `admin-gateway settings reset {key}`.")
            for key in ignored
        ),
        *await check_roles(effective, profile),
        *check_safety(effective),
    ]


def _hint_for(path: Path) -> str:
    try:
        path.read_bytes()
    except PermissionError:
        return "Run this as the gateway's user."
    except OSError:
        return "Run `admin-gateway init URL`, or give --config."
    return "See docs/settings.md."
