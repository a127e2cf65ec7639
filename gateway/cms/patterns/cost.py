"""The most steps that a backtracking engine can take for a pattern, on any text of a given length."""

import re
from typing import Any, NamedTuple

from gateway.cms.patterns.syntax import Tree

# Far beyond any allowance. It keeps the numbers small.
_ENDLESS = 2**40


class _Cost(NamedTuple):
    # In how many ways it can match. What follows is tried after each.
    ways: int
    # To try them all.
    steps: int


def most_steps(tree: Tree, length: int) -> int:
    """For a search, which costs no less than a match of the whole."""
    cost = _of_sequence(tree, length)
    first = str(tree[0][1]) if len(tree) and tree[0][0].name == "AT" else ""
    is_anchored = first == "AT_BEGINNING_STRING" or (first == "AT_BEGINNING" and not tree.state.flags & re.MULTILINE)
    # Each step may have to save every group.
    at_one_place = (cost.steps + cost.ways) * (1 + int(tree.state.groups) // 8)
    return at_one_place + length if is_anchored else at_one_place * (length + 1)


def _of_sequence(tree: Tree, length: int) -> _Cost:
    ways = steps = 1
    for operator, argument in tree:
        cost = _of_item(operator.name, argument, length)
        ways, steps = min(ways * cost.ways, _ENDLESS), min(steps + ways * cost.steps, _ENDLESS)
    return _Cost(ways, steps)


def _of_item(operator: str, argument: Any, length: int) -> _Cost:
    match operator:
        case "LITERAL" | "NOT_LITERAL" | "ANY" | "AT" | "FAILURE":
            return _Cost(1, 1)
        case "IN":
            return _Cost(1, 1 + len(argument) // 4)
        case "GROUPREF":
            return _Cost(1, length + 1)
        case "SUBPATTERN":
            return _of_sequence(argument[3], length)
        case "ATOMIC_GROUP":
            return _Cost(1, _of_sequence(argument, length).steps)
        case "ASSERT" | "ASSERT_NOT":
            return _Cost(1, _of_sequence(argument[1], length).steps)
        case "BRANCH" | "GROUPREF_EXISTS":
            costs = [
                _of_sequence(each or (), length) for each in (argument[1] if operator == "BRANCH" else argument[1:])
            ]
            return _Cost(sum(cost.ways for cost in costs), sum(cost.steps for cost in costs))
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            least, most, inner = argument
            once, times = _of_sequence(inner, length), min(most, least + length + 1)
            tries = times + 1 if once.ways == 1 else min(once.ways ** min(times + 1, 40), _ENDLESS)
            ways = times - least + 1 if once.ways == 1 else tries
            return _Cost(1 if operator == "POSSESSIVE_REPEAT" else ways, tries * once.steps)
    return _Cost(_ENDLESS, _ENDLESS)
