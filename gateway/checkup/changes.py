"""Changes to the settings, nested as in the file. Mappings are merged; any other value replaces the old one."""

import json
import re
from typing import Any

Changes = dict[str, Any]

_PLAIN = re.compile(r"(?!(?:null|true|false)$)[\w/](?:[\w./:-]*[\w/])?", re.ASCII | re.IGNORECASE)


def at(key: str, value: object) -> Changes:
    first, _, rest = key.partition(".")
    return {first: at(rest, value) if rest else value}


def touches(changes: Changes, key: str) -> bool:
    first, _, rest = key.partition(".")
    inner = changes.get(first)
    return touches(inner, rest) if rest and isinstance(inner, dict) else first in changes


def merged(old: Changes, new: Changes) -> Changes:
    both = {key for key in old.keys() & new.keys() if isinstance(old[key], dict) and isinstance(new[key], dict)}
    return old | new | {key: merged(old[key], new[key]) for key in both}


def as_yaml(changes: Changes, indent: str = "") -> str:
    lines = []
    for key, value in changes.items():
        if isinstance(value, dict):
            lines += [f"{indent}{key}:", as_yaml(value, f"{indent}  ")]
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [f"{indent}{key}:", *(f"{indent}  - {inline(each)}" for each in value)]
        else:
            lines.append(f"{indent}{key}: {inline(value)}")
    return "\n".join(lines)


def inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {inline(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    # The text may be the CMS's, and `${NAME}` in the settings would be filled from the environment.
    quoted = json.dumps(value.replace("${", "$${"), ensure_ascii=not value.isprintable())
    return value if _PLAIN.fullmatch(value) else quoted
