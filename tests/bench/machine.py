"""The machine: its two cores' roles, what a process uses of it, and the versions on it."""

import os
import platform
import re
import shutil
import subprocess
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from gateway import __version__
from tests.support.programs import require

_PACKAGES = {"wrk": "wrk", "nginx": "nginx", "caddy": "caddy", "taskset": "util-linux", "mariadbd": "mariadb-server"}


@dataclass(frozen=True)
class Cores:
    proxy: int
    rest: int

    @classmethod
    def claim(cls):
        """Moves this process to the second, so that whatever it starts stays off the proxy's core."""
        allowed = sorted(os.sched_getaffinity(0))
        if len(allowed) < 2:
            raise SystemExit("The benchmark needs two cores: one for the proxy, one for the rest.")
        os.sched_setaffinity(0, {allowed[-1]})
        return cls(allowed[0], allowed[-1])

    @property
    def as_proxy(self):
        return program("taskset"), "-c", str(self.proxy)


def program(name):
    return require(name, install=f"apt-get install {_PACKAGES[name]}", also_in=["/usr/sbin"])


def _family(pid):
    yield pid
    for task in Path(f"/proc/{pid}/task").iterdir():
        try:
            children = (task / "children").read_text().split()
        except (FileNotFoundError, ProcessLookupError):
            continue  # The thread has just ended.
        for child in children:
            yield from _family(int(child))


def cpu_seconds(pid):
    """User and system time, of all threads and children."""
    stats = (Path(f"/proc/{member}/stat").read_text().rpartition(")")[2].split() for member in _family(pid))
    return sum(int(ticks) for fields in stats for ticks in fields[11:15]) / os.sysconf("SC_CLK_TCK")


def resident_mib(pid):
    pages = sum(int(Path(f"/proc/{member}/statm").read_text().split()[1]) for member in _family(pid))
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def _version(name, flag):
    if not (shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        return f"no {name}"  # A part that needs it says so.
    # Not checked: wrk prints its version and then fails.
    done = subprocess.run([program(name), flag], capture_output=True, text=True, check=False)
    found = re.search(r"\d+\.\d+\.\d+", done.stdout + done.stderr)
    return f"{name} {found[0] if found else 'unknown'}"


def describe(cores):
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = [f"{name} {version(name)}" for name in ("aiohttp", "uvloop", "sqlalchemy", "aiomysql")]
    flags = {"wrk": "-v", "nginx": "-v", "caddy": "version", "mariadbd": "--version"}
    return [
        ("Machine", f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB"),
        ("System", f"{platform.system()} {platform.release()}, load {os.getloadavg()[0]:.1f} at the start"),
        ("Cores", f"the proxy on {cores.proxy}; wrk, the upstream and the database server on {cores.rest}"),
        ("Gateway", ", ".join([__version__, f"Python {platform.python_version()}", *libraries])),
        ("Programs", ", ".join(_version(name, flag) for name, flag in flags.items())),
    ]
