"""Finding, building and running the real programs that tests need."""

import fcntl
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "admin-gateway-tests"
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def require(*names, install, also_in=()):
    search = os.pathsep.join([os.environ["PATH"], *map(str, also_in)])
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    pytest.fail(f"{names[0]} is missing. Install it with: {install}", pytrace=False)


def run(*command, **options):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    return done.stdout


def cached(name, ingredients, build):
    """A folder outside the checkout, built once for each set of ingredients."""
    folder = CACHE / f"{name}-{hashlib.sha256(repr(ingredients).encode()).hexdigest()[:12]}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / ".built").exists():
            shutil.rmtree(folder, ignore_errors=True)
            build(folder)
            (folder / ".built").touch()
    return folder


def reserved_port():
    """Bound until this process ends, so that Linux gives it to no other worker. A server can still listen on it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    # Other systems would not let the server bind it.
    holder.detach() if sys.platform == "linux" else holder.close()
    return port


@contextmanager
def running(command, log, ready, stop=signal.SIGKILL, **options):
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)
    try:
        deadline = time.monotonic() + 180
        while not ready():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()[-3000:]
            time.sleep(0.1)
        yield process
    finally:
        process.send_signal(stop)
        process.wait()


def answers(url):
    try:
        with DIRECT.open(url, timeout=5):
            return True
    except OSError:
        return False
