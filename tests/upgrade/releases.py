"""Each past release, taken out of this repository's history and run as a process."""

import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support.process import Process
from tests.support.programs import require, run

ROOT = Path(__file__).parents[2]
# Today's package is installed, and Python would fall back on it without a word.
_START = """
import sys
folder = sys.argv.pop(1)
sys.path.insert(0, folder)
import gateway
if list(gateway.__path__) != [f"{folder}/gateway"]:
    sys.exit(f"This is not the release's code: {gateway.__path__}")
from gateway.__main__ import run
run()
"""


@dataclass(frozen=True)
class Release:
    commit: str
    # The number of its newest migration.
    schema: int


RELEASES = [
    Release(commit="10e7692f18ef26f76502c723025d6228d9972778", schema=5),
]


@dataclass(frozen=True)
class Unpacked:
    folder: Path
    schema: int

    @classmethod
    def of(cls, release, folder):
        git = (require("git", install="apt-get install git"), "-C", ROOT)
        found = run(*git, "rev-list", "--ignore-missing", "--no-walk", release.commit)
        assert found, f"This clone lacks the release {release.commit}. Run: git fetch --unshallow"
        run(*git, "archive", "--output", folder / "code.tar", release.commit, "gateway")
        run("tar", "--extract", "--file", "code.tar", cwd=folder)
        return cls(folder, release.schema)

    async def launch(self, lab, cms, **settings):
        # -I: neither PYTHONPATH nor the current folder is searched.
        program = (sys.executable, "-I", "-c", _START, self.folder)
        path = lab.settings_file(cms, **settings)
        return await Process(lab, cms).launch("serve", "--config", path, program=program)

    async def serve(self, lab, cms, **settings):
        return await (await self.launch(lab, cms, **settings)).ready()
