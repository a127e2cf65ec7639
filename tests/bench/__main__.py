"""The benchmark. Markdown goes to standard output, progress to standard error. A missed target is no failure."""

import argparse
import asyncio
import signal
import sys
import time
import traceback

from tests.bench import compare, costly, hold, queries, real_strapi, soak, start, tables, wave
from tests.bench.load import progress
from tests.bench.machine import Cores, describe
from tests.bench.report import Verdict, print_table
from tests.bench.rig import ENGINES, Rig

USUAL = {"compare": compare, "queries": queries, "wave": wave, "tables": tables, "start": start, "strapi": real_strapi}
USUAL |= {"costly": costly}
PARTS = USUAL | {"soak": soak, "hold": hold}


def _between(least, most):
    def number(text):
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}")
        return int(text)

    return number


def _options():
    listing = "\n".join(f"  {name:9}{part.__doc__}" for name, part in PARTS.items())
    layout = {"epilog": f"parts:\n{listing}", "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("python -m tests.bench", description=__doc__, **layout)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", default=list(USUAL), help="default: all but soak and hold")
    add("--rounds", type=_between(1, 99), help="default: 11 in compare, 21 in tables, 3 in costly, else 5")
    add("--seconds", type=_between(1, 1200), help="of a round, but not in tables; default: 1 in compare")
    add("--engine", dest="engines", choices=ENGINES, action="append", help="default: both; for hold, sqlite")
    add("--rows", type=_between(100, 10**6), default=100_000, help="tables: sessions, and bans; default: 100000")
    add("--soak", type=_between(5, 3600), default=300, help="soak: seconds on each engine; default: 300")
    add("--request", choices=hold.REQUESTS, default="guarded", help="hold: default: guarded")
    add("--connections", type=_between(1, 256), default=32, help="hold: default: 32")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    options.engines = list(dict.fromkeys(options.engines or ENGINES))
    return options


async def main(options):
    # As Ctrl-C does, so that the rig still stops its processes.
    for number in (signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, asyncio.current_task().cancel)
    cores, verdicts, failed = Cores.claim(), [], []
    print_table("Setting", ("What", "Which"), describe(cores))
    for name in options.parts:
        progress(name)
        began = time.monotonic()
        try:
            async with Rig(options, cores) as rig:
                verdicts += await PARTS[name].measure(rig)
        except Exception:
            # One part's failure need not cost the results of the others.
            traceback.print_exc()
            failed.append(name)
            verdicts.append(Verdict(f"the part `{name}`", "failed", "runs to its end", met=False))
        progress(f"{name} took {time.monotonic() - began:.0f} s")
    if verdicts:
        print_table("Targets", Verdict.HEADINGS, [verdict.cells for verdict in verdicts])
    return f"Failed: {', '.join(failed)}" if failed else None


if __name__ == "__main__":
    try:
        sys.exit(asyncio.run(main(_options())))
    except (KeyboardInterrupt, asyncio.CancelledError):
        sys.exit("Stopped.")
