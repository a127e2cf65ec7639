"""The `admin-gateway` command."""

import click

from gateway import __version__
from gateway.cli.demo import demo
from gateway.cli.serve import serve


@click.group(commands=[serve, demo], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Harden the admin panel of an unmodified CMS."""
