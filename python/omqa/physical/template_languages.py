"""The strings that a template can give, as a chain of character sets.

The sets err on the large side, so "disjoint" and "unambiguous" are proofs.
"""

import re
import string
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from omqa.physical.natural_types import NaturalType

# Stands for all of them in a set.
_BEYOND_ASCII = "\x80"
_ANY = frozenset(map(chr, range(129)))
_ESCAPED = frozenset(string.ascii_letters + string.digits + "-._~%" + _BEYOND_ASCII)


class Characters(NamedTuple):
    """One character of the set or, if it repeats, any number of them."""

    characters: frozenset[str]
    repeats: bool = False


Language = tuple[Characters, ...]


@cache
def _fixed(character: str) -> Characters:
    return Characters(frozenset(min(character, _BEYOND_ASCII)))


def needs_escapes(natural: NaturalType) -> bool:
    return natural.characters is None or not _ESCAPED.issuperset(natural.characters)


def _hole(natural: NaturalType, escapes: bool) -> Language:
    if escapes and needs_escapes(natural):
        return (Characters(_ESCAPED, repeats=True),)
    characters = _ANY if natural.characters is None else frozenset(natural.characters)
    rest = Characters(characters, repeats=True)
    return (Characters(characters | {"-"}), rest) if natural.signed else (rest,)


def chain(parts: Sequence[str], naturals: Sequence[NaturalType], escapes: bool) -> Language:
    steps = list(map(_fixed, parts[0]))
    for natural, part in zip(naturals, parts[1:], strict=True):
        steps += [*_hole(natural, escapes), *map(_fixed, part)]
    return tuple(steps)


def hole_expression(natural: NaturalType, escapes: bool) -> str:
    """A regular expression for one value, alike in Python and PostgreSQL."""

    def one(step: Characters) -> str:
        if step.characters == _ANY:
            return "."
        if _BEYOND_ASCII in step.characters:
            return "[^" + "".join(f"\\u{ord(c):04x}" for c in sorted(_ANY - step.characters)) + "]"
        return "[" + re.escape("".join(sorted(step.characters))) + "]"

    return "".join(one(step) + "*" * step.repeats for step in _hole(natural, escapes))


def intersect(left: Language, right: Language) -> bool:
    return bool(_common_readings(left, right))


def is_ambiguous(steps: Language) -> bool:
    """Whether some string can be split among the steps in two ways."""
    return True in _common_readings(steps, steps)


def _common_readings(left: Language, right: Language) -> set[bool]:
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


def _reachable(steps: Language, position: int) -> Iterator[int]:
    yield position
    while position < len(steps) and steps[position].repeats:
        position += 1
        yield position
