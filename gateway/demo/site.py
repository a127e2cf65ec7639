"""Makes and runs a stock Wagtail project on loopback."""

import importlib.util
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ACCOUNTS = {"admin": "Admin-pass-1234", "editor": "Editor-pass-1234"}

# Nothing here is for the gateway's sake: the site must not call out, and two writes at once must wait for each other.
_LOCAL_SETTINGS = """
from .base import DATABASES
DATABASES["default"]["OPTIONS"] = {"transaction_mode": "IMMEDIATE", "timeout": 20}
DEBUG = False
WAGTAIL_ENABLE_UPDATE_CHECK = False
WAGTAIL_GRAVATAR_PROVIDER_URL = None
"""
_SEED = f"""
from django.contrib.auth.models import Group, User
for name, password in {ACCOUNTS!r}.items():
    User.objects.create_user(name, name + "@example.test", password, is_staff=True, is_superuser=name == "admin")
User.objects.get(username="editor").groups.add(Group.objects.get(name="Editors"))
"""
_START_LIMIT = 120


class SiteError(Exception):
    pass


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
        return port


def create(folder: Path, extra_settings: str = "") -> None:
    if importlib.util.find_spec("wagtail") is None:
        raise SiteError('the demo needs Wagtail: run `make demo`, or `pip install ".[demo]"` in the checkout')
    folder.mkdir(parents=True)
    _python(folder, "-m", "wagtail.bin.wagtail", "start", "demo", ".")
    (folder / "demo/settings/local.py").write_text(_LOCAL_SETTINGS + extra_settings)
    _python(folder, "manage.py", "migrate")
    run_script(folder, _SEED)


def run_script(folder: Path, script: str) -> str:
    return _python(folder, "manage.py", "shell", "-c", script)


@contextmanager
def serving(folder: Path, port: int) -> Iterator[None]:
    command = [sys.executable, "manage.py", "runserver", "--noreload", "--insecure", f"127.0.0.1:{port}"]
    log = folder / "server.log"
    with log.open("ab") as output:
        server = subprocess.Popen(  # noqa: S603
            command, cwd=folder, env=_environment(), stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + _START_LIMIT
        while not _answers(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise SiteError(f"Wagtail did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.1)
        yield
    finally:
        server.kill()
        server.wait()


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}


def _python(folder: Path, *arguments: str) -> str:
    done = subprocess.run(  # noqa: S603
        [sys.executable, *arguments], cwd=folder, env=_environment(), capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SiteError(f"Wagtail could not be set up:\n{done.stderr[-2000:]}")
    return done.stdout
