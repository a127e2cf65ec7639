"""Markdown tables, and the figures that have a target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    figure: str
    measured: str
    target: str
    met: bool

    HEADINGS = ("Figure", "Measured", "Target", "Met")

    @classmethod
    def at_least(cls, figure, ratio, least):
        return cls(figure, f"{ratio:.2f}×", f"at least {least}×", ratio >= least)

    @classmethod
    def under(cls, figure, value, limit, unit=""):
        return cls(figure, f"{value:.3g}{unit}", f"under {limit}{unit}", value < limit)

    @property
    def cells(self):
        return self.figure, self.measured, self.target, "yes" if self.met else "**no**"


def print_table(title, headings, rows, note=None):
    print(f"\n## {title}\n")
    for cells in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print(f"\n{note}\n" if note else "", end="", flush=True)
