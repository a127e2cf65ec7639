"""`admin-gateway check`."""

import asyncio
import os
from collections.abc import Iterable
from pathlib import Path

import click

from gateway.checkup.changes import touches
from gateway.checkup.cms import check_cms
from gateway.checkup.database import check_database
from gateway.checkup.files import check_certificate, check_countries, check_mail
from gateway.checkup.finding import Finding, Level, any_failed, fail, ok, warn
from gateway.checkup.ports import check_ports
from gateway.checkup.rehearsal.login_form import Account
from gateway.checkup.rehearsal.misfit import with_mends
from gateway.checkup.rehearsal.steps import rehearse
from gateway.checkup.roles import check_roles
from gateway.checkup.safety import check_safety
from gateway.cli.output import json_option, print_json
from gateway.cli.rehearsing import account_options, print_findings, read_account, run_interruptibly
from gateway.cli.running import DEFAULT_FILE, config_option
from gateway.cms.loader import load_settings
from gateway.config.document import SettingsError
from gateway.config.loader import gather
from gateway.config.policy import in_force

_NOT_TRIED = "not tried: a sign-in, the roles, the script, the logout, other mounts of the admin"


@click.command()
@config_option
@account_options
@json_option
def check(config: Path | None, name: str | None, password_stdin: bool, as_json: bool) -> None:
    """Test a configuration, and with --as a real sign-in. Exits with 1 if anything fails."""
    account = read_account(name, from_stdin=password_stdin)
    findings = run_interruptibly(_findings(config or DEFAULT_FILE, account))
    if as_json:
        print_json([finding.as_json() for finding in findings])
    else:
        print_findings(findings)
    if any_failed(findings):
        raise click.exceptions.Exit(1)


async def _findings(path: Path, account: Account | None) -> list[Finding]:
    try:
        settings, profile = load_settings(gather(path, os.environ))
    except SettingsError as error:
        return [fail("settings", problem, _hint_for(path)) for problem in str(error).splitlines()]
    (database, overrides), cms, mail = await asyncio.gather(
        check_database(settings, profile), check_cms(settings, profile), check_mail(settings)
    )
    effective, ignored = in_force(settings, overrides)
    if account is None:
        rehearsed = [warn("rehearsal", _NOT_TRIED, "Add --as NAME, with an administrator of the CMS.")]
    elif any_failed(cms):
        cms = await with_mends(cms, effective, profile)
        rehearsed = [warn("rehearsal", _NOT_TRIED, "The password was not sent. Mend what fails above first.")]
    else:
        rehearsed = [
            _past_overrides(each, overrides) for each in (await rehearse(effective, profile, account)).findings
        ]
    # The CMS's own list beats a guess from the profile.
    roles_were_listed = any(each.subject == "roles" and each.level is not Level.WARN for each in rehearsed)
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
        *([] if roles_were_listed else await check_roles(effective, profile)),
        *check_safety(effective),
        *rehearsed,
    ]


def _past_overrides(finding: Finding, overrides: Iterable[str]) -> Finding:
    """A change to the file does nothing while the database overrides that key."""
    for key in overrides:
        if touches(finding.changes, key):
            return finding.model_copy(update={"hint": f"Run `admin-gateway settings reset {key}`. {finding.hint}"})
    return finding


def _hint_for(path: Path) -> str:
    try:
        path.read_bytes()
    except PermissionError:
        return "Run this as the gateway's user."
    except OSError:
        return "Run `admin-gateway init URL`, or give --config."
    return "See docs/settings.md."
