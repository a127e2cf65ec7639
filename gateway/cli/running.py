"""Runs a gateway as the process's one job: until a signal, with every failure to start told plainly."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.app import Running, run_gateway
from gateway.clock import Clock
from gateway.cms.profile import Profile
from gateway.config.document import SettingsError
from gateway.config.settings import Settings
from gateway.events.log import LibraryHandler, make_log
from gateway.store.database import DatabaseUnavailable
from gateway.store.schema import StoreError

DEFAULT_FILE = Path("gateway.yaml")
config_option = click.option(
    "-c", "--config", type=Path, metavar="FILE", help=f"The settings.  [default: {DEFAULT_FILE}, if it exists]"
)


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except SettingsError as error:
        click.echo(error, err=True)
        sys.exit(2)
    except StoreError as error:
        raise click.ClickException(str(error)) from None
    except DatabaseUnavailable:
        raise click.ClickException("the database stopped answering") from None


def serve_until_stopped(
    load: Callable[[], tuple[Settings, Profile]],
    on_ready: Callable[[Running], None] | None = None,
    *,
    reloads: bool = True,
) -> None:
    """`load` is called at the start, and again at each SIGHUP. Without `reloads`, SIGHUP stops it."""
    settings, profile = load()
    log = make_log(sys.stderr)
    logging.basicConfig(handlers=[LibraryHandler(log)], force=True)

    async def serve() -> None:
        signals: asyncio.Queue[int] = asyncio.Queue()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        async with run_gateway(settings, profile, Clock(), log) as running:
            _spare_the_collector()
            if on_ready:
                on_ready(running)
            while await signals.get() == signal.SIGHUP and reloads:
                try:
                    await running.reload(*load())
                except SettingsError as error:
                    log.error("settings_not_reloaded", problems=str(error).splitlines())
                except Exception as error:
                    log.error("settings_not_reloaded", error=error)
            log.info("stopping")

    with asyncio.Runner(loop_factory=_new_loop) as runner:
        runner.run(serve())


def _spare_the_collector() -> None:
    """Each full collection would walk every imported object, and hold all requests for tens of milliseconds."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(10_000)


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()
