"""Writes a pattern anew for the `regex` library, which can be given a time limit.

Left to itself, that library reads `a{e}`, `[[:alpha:]]`, `\\w`, `\\s` and some letters' case otherwise than `re` does.
"""

import re
from functools import cache, lru_cache
from typing import Any

from gateway.cms.patterns.syntax import UNLIMITED, Tree

_UNICODE_CLASSES = {"DIGIT": r"\p{Nd}", "WORD": r"\p{L}\p{N}_", "SPACE": r"\t-\r\x1c-\x1f\x85\p{Z}"}
_ASCII_CLASSES = {"DIGIT": "0-9", "WORD": "0-9A-Za-z_", "SPACE": r"\t-\r\x20"}
_ASSERTIONS = {("ASSERT", 1): "=", ("ASSERT", -1): "<=", ("ASSERT_NOT", 1): "!", ("ASSERT_NOT", -1): "<!"}
_GREED = {"MAX_REPEAT": "", "MIN_REPEAT": "?", "POSSESSIVE_REPEAT": "+"}
# The library makes a copy of what is repeated for each time that it must match.
_MOST_COPIES = 2000
_LAST_WITH_CASE = 0x1E943


class Untranslatable(Exception):
    pass


def translate(tree: Tree) -> str:
    """In the library's syntax of version 1, which has sets within sets."""
    return _sequence(tree, tree.state.flags, 1)


def _sequence(tree: Tree, flags: int, copies: int) -> str:
    if copies > _MOST_COPIES:
        raise Untranslatable
    return "".join(_item(operator.name, argument, flags, copies) for operator, argument in tree)


def _item(operator: str, argument: Any, flags: int, copies: int) -> str:
    def inner(tree: Tree) -> str:
        return _sequence(tree or (), flags, copies)

    match operator:
        case "LITERAL":
            return _one_of((("LITERAL", argument),), flags)
        case "NOT_LITERAL":
            return _one_of((("NEGATE", None), ("LITERAL", argument)), flags)
        case "IN":
            return _one_of(tuple((kind.name, value) for kind, value in argument), flags)
        case "ANY":
            return "(?s:.)" if flags & re.DOTALL else r"[^\n]"
        case "AT":
            return _place(argument.name, flags)
        case "FAILURE":
            return "(?!)"
        case "BRANCH":
            return f"(?:{'|'.join(map(inner, argument[1]))})"
        case "SUBPATTERN":
            group, added, removed, tree = argument
            kept = flags & ~(re.ASCII | re.UNICODE) if added & (re.ASCII | re.UNICODE) else flags
            return f"({'' if group else '?:'}{_sequence(tree, (kept | added) & ~removed, copies)})"
        case "ATOMIC_GROUP":
            return f"(?>{inner(argument)})"
        case "ASSERT" | "ASSERT_NOT":
            return f"(?{_ASSERTIONS[operator, argument[0]]}{inner(argument[1])})"
        case "GROUPREF":
            return rf"(?i-f:\g<{argument}>)" if flags & re.IGNORECASE else rf"\g<{argument}>"
        case "GROUPREF_EXISTS":
            return f"(?({argument[0]}){inner(argument[1])}|{inner(argument[2])})"
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            least, most, tree = argument
            once = _sequence(tree, flags, copies * (least + 1))
            # The library looks at the clock between steps, and takes a whole run of one class for a single step.
            # A choice that never matches makes a step of each character.
            choice = "|(?!)" if most > 64 else ""
            return f"(?:{once}{choice}){{{least},{'' if most == UNLIMITED else most}}}{_GREED[operator]}"
    raise Untranslatable


def _place(name: str, flags: int) -> str:
    word = f"[{_classes(flags)['WORD']}]"
    edge = f"(?<={word})(?!{word})|(?<!{word})(?={word})"
    return {
        "AT_BEGINNING": r"(?<![^\n])" if flags & re.MULTILINE else r"\A",
        "AT_END": r"(?![^\n])" if flags & re.MULTILINE else r"(?=\n?\Z)",
        "AT_BEGINNING_STRING": r"\A",
        "AT_END_STRING": r"\Z",
        "AT_BOUNDARY": f"(?:{edge})",
        # Whether the empty text has such a place depends on Python's version.
        "AT_NON_BOUNDARY": f"(?!{edge})" if re.match(r"\B", "") else rf"(?!{edge}|\A\Z)",
    }[name]


@lru_cache(maxsize=1024)
def _one_of(members: tuple[tuple[str, Any], ...], flags: int) -> str:
    own, pythons = zip(*(_member(kind, value, flags) for kind, value in members), strict=True)
    exact = f"[{''.join(own)}]"
    if not flags & re.IGNORECASE:
        return exact
    # Only `re` knows which letters it takes for the same, so it is asked about them all.
    source, mode = f"[{''.join(pythons)}]", flags & re.ASCII
    strict, lenient = (set(re.findall(source, _cased(), mode | each)) for each in (0, re.IGNORECASE))
    added, removed = ("".join(_escape(ord(c)) for c in sorted(each)) for each in (lenient - strict, strict - lenient))
    if removed:
        exact = f"[{exact}--[{removed}]]"
    return f"[{exact}{added}]" if added else exact


def _member(kind: str, value: Any, flags: int) -> tuple[str, str]:
    """As the library writes it, and as Python does."""
    if kind == "CATEGORY":
        name, is_negated = value.name.rpartition("_")[2], "_NOT_" in value.name
        return f"[{'^' * is_negated}{_classes(flags)[name]}]", "\\" + (name[0] if is_negated else name[0].lower())
    text = "^" if kind == "NEGATE" else "-".join(map(_escape, value)) if kind == "RANGE" else _escape(value)
    return text, text


def _classes(flags: int) -> dict[str, str]:
    return _ASCII_CLASSES if flags & re.ASCII else _UNICODE_CLASSES


def _escape(code: int) -> str:
    return f"\\x{code:02x}" if code < 256 else f"\\U{code:08x}"


@cache
def _cased() -> str:
    blocks = ("".join(map(chr, range(start, start + 256))) for start in range(0, _LAST_WITH_CASE, 256))
    return "".join(c for block in blocks if block.lower() != block.upper() for c in block if c.lower() != c.upper())
