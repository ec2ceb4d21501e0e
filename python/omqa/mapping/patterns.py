"""The strings that a template can give, as a chain of character sets.

The sets err on the large side, so "disjoint" and "unambiguous" are proofs.
"""

import re
import string
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from omqa.mapping.kinds import Kind

# Stands for all of them in a set.
_BEYOND_ASCII = "\x80"
_ANY = frozenset(map(chr, range(129)))
_ESCAPED = frozenset(string.ascii_letters + string.digits + "-._~%" + _BEYOND_ASCII)


class Step(NamedTuple):
    """One character of the set or, if it repeats, any number of them."""

    characters: frozenset[str]
    repeats: bool = False


Chain = tuple[Step, ...]


@cache
def _fixed(character: str) -> Step:
    return Step(frozenset(min(character, _BEYOND_ASCII)))


def needs_escapes(kind: Kind) -> bool:
    return kind.characters is None or not _ESCAPED.issuperset(kind.characters)


def _hole(kind: Kind, escapes: bool) -> Chain:
    if escapes and needs_escapes(kind):
        return (Step(_ESCAPED, repeats=True),)
    characters = _ANY if kind.characters is None else frozenset(kind.characters)
    rest = Step(characters, repeats=True)
    return (Step(characters | {"-"}), rest) if kind.signed else (rest,)


def chain(parts: Sequence[str], kinds: Sequence[Kind], escapes: bool) -> Chain:
    steps = list(map(_fixed, parts[0]))
    for kind, part in zip(kinds, parts[1:], strict=True):
        steps += [*_hole(kind, escapes), *map(_fixed, part)]
    return tuple(steps)


def hole_expression(kind: Kind, escapes: bool) -> str:
    """A regular expression for one value, alike in Python and PostgreSQL."""

    def one(step: Step) -> str:
        if step.characters == _ANY:
            return "."
        if _BEYOND_ASCII in step.characters:
            return "[^" + "".join(f"\\u{ord(c):04x}" for c in sorted(_ANY - step.characters)) + "]"
        return "[" + re.escape("".join(sorted(step.characters))) + "]"

    return "".join(one(step) + "*" * step.repeats for step in _hole(kind, escapes))


def intersect(left: Chain, right: Chain) -> bool:
    return bool(_common_readings(left, right))


def is_ambiguous(steps: Chain) -> bool:
    """Whether some string can be split among the steps in two ways."""
    return True in _common_readings(steps, steps)


def _common_readings(left: Chain, right: Chain) -> set[bool]:
    """For the strings in both chains: whether they took some character at different steps."""
    outcomes = set()
    seen = {(0, 0, False)}
    pending = list(seen)
    while pending:
        at_left, at_right, differed = pending.pop()
        for i in _reachable(left, at_left):
            for j in _reachable(right, at_right):
                if i == len(left) and j == len(right):
                    outcomes.add(differed)
                elif i < len(left) and j < len(right) and left[i][0] & right[j][0]:
                    state = (i + (not left[i][1]), j + (not right[j][1]), differed or i != j)
                    if state not in seen:
                        seen.add(state)
                        pending.append(state)
    return outcomes


def _reachable(steps: Chain, position: int) -> Iterator[int]:
    yield position
    while position < len(steps) and steps[position].repeats:
        position += 1
        yield position
