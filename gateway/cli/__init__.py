"""The `admin-gateway` command."""

import click

from gateway import __version__
from gateway.cli.accounts import accounts
from gateway.cli.audit import audit
from gateway.cli.bans import bans
from gateway.cli.check import check
from gateway.cli.demo import demo
from gateway.cli.init import init
from gateway.cli.serve import serve
from gateway.cli.sessions import sessions
from gateway.cli.settings import settings


@click.group(
    commands=[init, check, serve, demo, sessions, accounts, bans, settings, audit],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def main() -> None:
    """Harden the admin panel of an unmodified CMS."""
