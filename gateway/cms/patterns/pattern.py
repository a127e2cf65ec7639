"""Runs a pattern on `re` where that is sure to be quick, and otherwise on `regex`, against the clock."""

import re
import time
from collections.abc import Iterator
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import regex
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from gateway.cms.patterns.cost import most_steps
from gateway.cms.patterns.syntax import parse
from gateway.cms.patterns.translation import Untranslatable, translate
from gateway.proxy.limits import TooCostly

Match = re.Match[str] | regex.Match[str]

# For all the matches of one request together, since a caller chooses how many there are.
MOST_STEPS = 2_000_000
MOST_SECONDS = 0.015
# A task that a request started may live on, and has its allowance back after this many seconds.
_LASTS = 1.0
# The search for a place to start is one step to the library, so the clock cannot cut it short.
_LONGEST_TEXT = 2**20


class _Allowance:
    steps = MOST_STEPS
    seconds = MOST_SECONDS
    lapses_at = 0.0


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


def renew_allowance() -> None:
    """At the start of a request. Outside of one, each match has an allowance to itself."""
    _allowance.set(_Allowance())


class Pattern:
    """`search` and `fullmatch` raise TooCostly when they give up."""

    def __init__(self, source: str) -> None:
        self.pattern = source
        self._plain = re.compile(source)
        self.groups = self._plain.groups
        tree = parse(source)
        # By the number of bits in a text's length.
        self._steps = [most_steps(tree, 2**bits - 1) for bits in range(32)]
        self._timed: regex.Pattern[str] | None
        try:
            self._timed = regex.compile(translate(tree), regex.VERSION1, cache_pattern=False)
        except (Untranslatable, regex.error, RecursionError):
            self._timed = None

    def __repr__(self) -> str:
        return f"Pattern({self.pattern!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pattern) and other.pattern == self.pattern

    def __hash__(self) -> int:
        return hash(self.pattern)

    def search(self, text: str) -> Match | None:
        return self._plain.search(text) if self._is_quick(text) else self._in_time(text, whole=False)

    def matches(self, text: str, most: int) -> Iterator[Match]:
        """Each is looked for in what follows the last."""
        for _ in range(most):
            if (found := self.search(text)) is None:
                return
            yield found
            text = text[max(found.end(), 1) :]

    def fullmatch(self, text: str) -> Match | None:
        return self._plain.fullmatch(text) if self._is_quick(text) else self._in_time(text, whole=True)

    def _is_quick(self, text: str) -> bool:
        allowance, steps = _allowance.get() or _Allowance(), self._steps[len(text).bit_length()]
        if steps > allowance.steps:
            return False
        allowance.steps -= steps
        return True

    def _in_time(self, text: str, *, whole: bool) -> Match | None:
        allowance = _allowance.get() or _Allowance()
        if (now := time.monotonic()) > allowance.lapses_at:
            allowance.seconds, allowance.lapses_at = MOST_SECONDS, now + _LASTS
        if self._timed and allowance.seconds > 0 and len(text) <= _LONGEST_TEXT:
            # Time on the processor, as the library counts too: a busy machine is no reason to refuse.
            began = time.thread_time()
            try:
                run = self._timed.fullmatch if whole else self._timed.search
                return run(text, concurrent=False, timeout=allowance.seconds)
            except (TimeoutError, MemoryError):
                allowance.seconds = 0
            finally:
                allowance.seconds -= time.thread_time() - began
        raise TooCostly("a pattern of the profile takes too much work on this text")

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(_known, handler.generate_schema(re.Pattern[str]))


@lru_cache(maxsize=512)
def _known(checked: re.Pattern[str]) -> Pattern:
    return Pattern(checked.pattern)
