"""Fuzzes the code that meets a caller's text, each target in a process of its own and for a limited time."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

TARGETS = ("path", "cookie", "field", "selector", "redaction", "pattern")
_KEPT = Path.home() / ".cache" / "admin-gateway-fuzz"


def fuzz(name, options):
    with atheris.instrument_imports(include=["gateway.cms", "gateway.proxy", "gateway.events"]):
        from tests.fuzz import targets

    corpus = _KEPT / name
    corpus.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w") as words:
        words.writelines('"' + "".join(f"\\x{byte:02x}" for byte in word) + '"\n' for word in targets.WORDS[name])
        words.flush()
        limits = f"-max_total_time={options.seconds}", "-max_len=4096", "-timeout=5", "-rss_limit_mb=1024"
        output = f"-artifact_prefix={_KEPT}/{name}-", "-verbosity=0", "-print_final_stats=1"
        arguments = [name, *limits, *output, f"-dict={words.name}", options.replay or str(corpus)]
        atheris.Setup(arguments, getattr(targets, name))
        atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", default=TARGETS, help=f"of {', '.join(TARGETS)}")
    parser.add_argument("--seconds", type=int, default=30, help="for each target; default: 30")
    parser.add_argument("--replay", metavar="FILE", help="run one target on an input that failed")
    options = parser.parse_args()
    if not set(options.targets) <= set(TARGETS) or options.seconds < 1:
        parser.error(f"choose from {', '.join(TARGETS)}, and at least a second")
    if len(options.targets) == 1:
        return fuzz(options.targets[0], options)
    command = sys.executable, "-m", "tests.fuzz", f"--seconds={options.seconds}"
    failed = [name for name in options.targets if subprocess.run([*command, name], check=False).returncode]
    return f"Failed: {', '.join(failed)}. The inputs are in {_KEPT}." if failed else None


if __name__ == "__main__":
    sys.exit(main())
