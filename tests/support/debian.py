"""Packages of any Debian suite, from this machine's own mirror, with no change to its apt settings or lists."""

import tempfile
from pathlib import Path

from tests.support.programs import require, run

_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_PRIVATE = """
Dir::State::Lists "{work}/lists";
Dir::State::Status "/dev/null";
Dir::Cache "{work}/cache";
Acquire::Languages "none";
Acquire::AllowInsecureRepositories "false";
APT::Get::AllowUnauthenticated "false";
// These hooks tend the machine's own lists and downloads.
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"""


def unpack(suite, packages, folder):
    """Unpacks without installing, so no dependency comes along and no service is started."""
    apt = require("apt-get", install="a Debian system, whose packages these tests use")
    with tempfile.TemporaryDirectory(prefix="admin-gateway-apt-") as name:
        work = Path(name)
        (work / "lists/partial").mkdir(parents=True)
        (work / "cache").mkdir()
        (work / "apt.conf").write_text(_PRIVATE.format(work=work))
        private = (apt, "-c", work / "apt.conf")

        mirrors = _mirrors(apt)
        if not mirrors:  # a container's image comes with no lists
            run(*private, "update")
            mirrors = _mirrors(*private)
        assert mirrors, "apt's sources name no mirror of Debian. Add one, and run: apt-get update"

        (work / "sources.list").write_text(f"deb [signed-by={_KEYRING}] {mirrors[0]} {suite} main\n")
        of_suite = (*private, "-o", f"Dir::Etc::SourceList={work}/sources.list", "-o", "Dir::Etc::SourceParts=-")
        run(*of_suite, "update", "--error-on=any")
        run(*of_suite, "download", *packages, cwd=work)
        for package in work.glob("*.deb"):
            run("dpkg", "--extract", package, folder)


def _mirrors(*apt):
    return run(*apt, "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
