"""`admin-gateway init`."""

import asyncio
import os
import re
import secrets
import shlex
import sys
from pathlib import Path

import click

from gateway.checkup.changes import Changes, as_yaml, inline
from gateway.checkup.cms import Unreachable, recognise
from gateway.checkup.draft import draft_settings
from gateway.checkup.finding import any_failed
from gateway.checkup.ports import check_ports
from gateway.checkup.rehearsal.login_form import Account
from gateway.cli.rehearsing import account_options, has_terminal, print_findings, read_account, run_interruptibly
from gateway.cli.running import DEFAULT_FILE, plain_errors
from gateway.cms.loader import built_in_profiles, load_settings
from gateway.config.document import Document
from gateway.config.settings import DEFAULT_LISTEN
from gateway.config.values import SHORTEST_SECRET, parse_site

_TEMPLATE = """\
# admin-gateway's settings. Lockout, bans, single session, idle logout and the audit log are on by default.
# Every setting is in docs/settings.md, and `admin-gateway check` tests this file.
listen: {listen}

# What browsers type. Behind a load balancer or a TLS proxy, set both.
{public_url}
# trusted_proxies: [10.0.0.0/8]

upstream:
  # It must be reachable only through the gateway.
{upstream}
  # Uncomment to refuse an editor who signs in on a form that neither the profile nor `logins` declares.
  # undeclared_logins: refuse

# Back up both. Replicas need a mysql:// or postgresql:// database, and this same secret.
database: sqlite:///admin-gateway.db
secret_file: {secret_file}

# For codes, and for telling owners of a lock or a new device.
# mail: {{url: "smtp+starttls://USER:PASSWORD@mail.example.com", from: cms@example.com}}
# second_factor: {{required: all}}
"""


@click.command()
@click.argument("url")
@click.option(
    "-c", "--config", type=Path, default=DEFAULT_FILE, metavar="FILE", show_default=True, help="What to write."
)
@click.option("--listen", metavar="HOST:PORT", default=DEFAULT_LISTEN, show_default=True, help="Where to listen.")
@click.option("--public-url", metavar="URL", help="What browsers will type.")
@account_options
def init(url: str, config: Path, listen: str, public_url: str | None, name: str | None, password_stdin: bool) -> None:
    """Recognise the CMS that runs at URL, and write a configuration for it."""
    if os.path.lexists(config):
        raise click.ClickException(f"{config} exists already. Remove it, or name another with --config")
    try:
        site = parse_site(_plain_start(url if "://" in url else f"http://{url}"))
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="URL") from None
    with plain_errors():
        given = Document("init", Path(), {"upstream": {"url": str(site), "profile": built_in_profiles()[0]}})
        given.override(("listen",), listen, "--listen")
        given.override(("public_url",), public_url, "--public-url")
        settings, _ = load_settings(given)
        for clash in check_ports(settings):
            raise click.ClickException(f"{clash.subject}: {clash.text}. Give another --listen")
        account = read_account(name, from_stdin=password_stdin)
        try:
            upstream = asyncio.run(recognise(site, public_url))
        except Unreachable as error:
            raise click.ClickException(f"{error}. Start the CMS, and give the address at which it listens") from None
    if upstream is None:
        raise click.ClickException(
            f"what answers at {site} fits none of {', '.join(built_in_profiles())}. "
            "If the admin or its login page is at an unusual path, give that address. "
            "If the CMS takes only its public name, add --public-url. Else see docs/profiles.md"
        )

    click.echo(f"Found {upstream['profile']} at {upstream['url']}.")
    account = account or _offer_rehearsal()
    first = {"listen": str(settings.listen), "public_url": str(settings.public_url or "") or None, "upstream": upstream}
    with plain_errors():
        draft = run_interruptibly(draft_settings(first, account))
    if draft.added:
        click.echo(f"This site needs more settings, which were added:\n{as_yaml(draft.added, '  ')}")
    if draft.report:
        print_findings(draft.report.findings)
        if not draft.report.signed_in:
            raise click.ClickException("nothing was written. Try again, or go without the rehearsal")

    secret_file = _write(config, draft.settings)
    option = "" if config == DEFAULT_FILE else f" --config {shlex.quote(str(config))}"
    failed = bool(draft.report and any_failed(draft.report.findings))
    rehearsal = "" if draft.report and not failed else f" --as {shlex.quote(account.name) if account else 'NAME'}"
    click.echo(f"Wrote {config}; its secret is in {secret_file}.")
    click.echo(f"Next: admin-gateway check{option}{rehearsal}\nThen: admin-gateway serve{option}")
    if failed:
        raise click.exceptions.Exit(1)


def _offer_rehearsal() -> Account | None:
    if not (has_terminal() and sys.stdout.isatty()):
        return None
    question = "To rehearse a sign-in, name an administrator of the CMS (Enter skips it)"
    return read_account(click.prompt(question, default="", show_default=False).strip() or None, from_stdin=False)


def _write(config: Path, settings: Changes) -> Path:
    # A gateway that was run here by flags alone has made its own, which its database needs.
    made_before, secret_file = config.with_name("admin-gateway.db.secret"), config.with_suffix(".secret")
    secret_file = made_before if os.path.exists(made_before) else secret_file  # noqa: PTH110 (Path.exists may raise)
    public_url = settings["public_url"]
    text = _TEMPLATE.format(
        listen=inline(settings["listen"]),
        public_url=f"public_url: {inline(public_url)}" if public_url else "# public_url: https://cms.example.com",
        upstream=as_yaml(settings["upstream"], "  "),
        secret_file=inline(secret_file.name),
    )
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        if secret_file.exists() and len(secret_file.read_bytes().strip()) < SHORTEST_SECRET:
            raise click.ClickException(f"{secret_file} exists, and holds no secret. Remove it")
        if not secret_file.exists():
            with open(secret_file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(secrets.token_hex(32) + "\n")
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise click.ClickException(f"{error.filename}: {error.strerror}") from None
    return secret_file


def _plain_start(url: str) -> str:
    """The address of a page in the panel may go on in ways that a site's cannot."""
    found = re.match(r"[^/]*//[^/?#]*(?:/[\w.~-]+(?=[/?#]|$))*", url)
    return found[0] if found else url
