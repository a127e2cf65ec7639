"""Matches a path against many globs in one pass, in time that is linear whatever the globs are."""

import re
from collections.abc import Iterable, Sequence

import re2

from gateway.cms.profile import PathRules
from gateway.proxy.limits import TooCostly

_WILDCARDS = {"/**": "(?:/.*)?", "**": ".*", "*": "[^/]*"}
_PARTS = re.compile(r"(/\*\*(?=/|$)|\*\*|\*|\{[^{}]*\})")
# For RE2's program, which this many bytes let run to thousands of globs, and for the states that it remembers.
_MEMORY = 8 * 2**20


class Globs:
    def __init__(self, groups: Sequence[Iterable[str]], rules: PathRules) -> None:
        options = re2.Options()
        options.encoding, options.dot_nl = re2.Options.Encoding.LATIN1, True
        options.max_mem, options.log_errors = _MEMORY, False
        self._ignore_case = rules.ignore_case
        self._set = re2.Set.FullMatchSet(options)
        ending = "/?" if rules.ignore_final_slash else ""
        self._groups = {
            self._set.Add(self._encoded("".join(map(_translate, _PARTS.split(glob))) + ending)): number
            for number, globs in enumerate(groups)
            for glob in globs
        }
        # RE2 reports a failure as no match. This matches every path, and so tells the two apart.
        self._witness = self._set.Add(b".*")
        self._set.Compile()

    def matching(self, path: str) -> set[int]:
        """The numbers of the groups that have a glob for this path."""
        found = self._set.Match(self._encoded(path)) or ()
        if self._witness not in found:
            raise TooCostly("the path takes too much work to match", 414)
        return {self._groups[each] for each in found if each != self._witness}

    def _encoded(self, text: str) -> bytes:
        # As bytes, only ASCII letters have a case.
        raw = text.encode(errors="surrogatepass")
        return raw.lower() if self._ignore_case else raw


def _translate(part: str) -> str:
    if part.startswith("{") and part.endswith("}"):
        return f"(?:{'|'.join(map(re.escape, part[1:-1].split(',')))})"
    return _WILDCARDS.get(part) or re.escape(part)
