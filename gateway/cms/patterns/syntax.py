"""A pattern as Python's own parser reads it. That parser is private, but nothing else is sure to agree with `re`."""

import warnings
from importlib import import_module
from typing import Any

# A sequence of (operator, argument).
Tree = Any

_parser = import_module("re._parser")
UNLIMITED: int = _parser.MAXREPEAT


def parse(source: str) -> Tree:
    with warnings.catch_warnings(action="ignore"):  # `re.compile` has given them already.
        return _parser.parse(source)
