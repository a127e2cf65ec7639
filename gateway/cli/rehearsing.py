"""What `check` and `init` share: the account to rehearse with, and how findings are printed."""

import asyncio
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import click

from gateway.checkup.finding import Finding, Level
from gateway.checkup.rehearsal.login_form import Account
from gateway.cli.output import cell

T = TypeVar("T")

_COLOURS = {Level.OK: "green", Level.WARN: "yellow", Level.FAIL: "red"}
_LONGEST_TEXT = 500


def account_options(command: Callable[..., Any]) -> Callable[..., Any]:
    name = click.option("--as", "name", metavar="NAME", help="Rehearse a real sign-in as this account of the CMS.")
    stdin = click.option("--password-stdin", is_flag=True, help="Read its password from standard input.")
    return name(stdin(command))


def has_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def read_account(name: str | None, *, from_stdin: bool) -> Account | None:
    if name is None:
        if from_stdin:
            raise click.UsageError("--password-stdin needs --as NAME")
        return None
    if not name.strip() or not name.isprintable():
        raise click.BadParameter("is not an account's name", param_hint="--as")
    # On a terminal, reading the line would show it.
    if has_terminal():
        return Account(name, click.prompt(f"Password of {name}", hide_input=True, err=True))
    if not from_stdin:
        raise click.UsageError("there is no terminal to ask for the password on. Pipe it in, with --password-stdin")
    try:
        password = sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n") if sys.stdin else ""
    except UnicodeDecodeError:
        raise click.UsageError("the password on standard input is not UTF-8") from None
    if not password:
        raise click.UsageError("standard input holds no password")
    return Account(name, password)


def run_interruptibly(work: Awaitable[T]) -> T:
    """SIGTERM and SIGHUP unwind it as Ctrl-C does, so that its sessions are ended and its files removed."""

    async def run() -> T:
        if (task := asyncio.current_task()) and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        return await work

    try:
        return asyncio.run(run())
    except asyncio.CancelledError:
        raise click.Abort from None


def print_findings(findings: list[Finding]) -> None:
    width = max(len(finding.subject) for finding in findings)
    for finding in findings:
        level = click.style(f"{finding.level:4}", fg=_COLOURS[finding.level], bold=True)
        click.echo(f"{level}  {finding.subject:{width}}  {cell(finding.text[:_LONGEST_TEXT])}")
        for line in filter(None, [finding.hint, *(f"  {line}" for line in (finding.yaml or "").splitlines())]):
            click.echo(f"{'':{width + 8}}{cell(line)}")
