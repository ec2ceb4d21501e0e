"""Tests of a term's block and of its tag."""

from dataclasses import replace

from omqa.core.algebra import Tagged
from omqa.core.blocks import BLOCK_SHIFT, EVERY_BLOCK, members
from omqa.physical.encodings import Encoded, Ids, id_of
from omqa.physical.scalars import (
    FALSE,
    TRUE,
    Operator,
    Scalar,
    all_of,
    among,
    any_of,
    call,
    infix,
    is_any_of,
    negate,
)

# Past this many ranges, one look-up in a list of blocks is cheaper than comparing with each.
_MOST_FILTER_RANGES = 3
_MOST_INDEX_RANGES = 32
_BETWEEN = Operator("({0} BETWEEN {1} AND {2})")


def block_ranges(wanted: int, possible: int) -> list[tuple[int, int]]:
    """The fewest runs of blocks that hold all that are wanted and no other that is possible.

    >>> block_ranges(0b1001011, 0b1101011)
    [(0, 3), (6, 6)]
    """
    ranges: list[tuple[int, int]] = []
    unwanted = possible & ~wanted
    for block in members(wanted & possible):
        if ranges and not (unwanted & (1 << block) - 1) >> ranges[-1][1]:
            ranges[-1] = (ranges[-1][0], block)
        else:
            ranges.append((block, block))
    return ranges


def in_blocks(term: Encoded, wanted: Ids, for_index: bool = False) -> Scalar:
    """Whether the term is stored in one of the blocks of `wanted`."""
    own = term.encoding if isinstance(term.encoding, Ids) else None
    possible = own.blocks if own else EVERY_BLOCK
    if own and not (possible & ~wanted.blocks or own.unstored or term.is_nullable):
        return TRUE
    value, ranges = id_of(term, wanted), block_ranges(wanted.blocks, possible)
    if len(ranges) <= (_MOST_INDEX_RANGES if for_index else _MOST_FILTER_RANGES if own else 1):
        return any_of(_between(value, *run) for run in ranges)
    listed = is_any_of(infix(value, ">>", BLOCK_SHIFT), members(wanted.blocks & possible))
    # PostgreSQL has no statistics on the shifted id and would expect next to no rows.
    unestimated = call("COALESCE", listed, FALSE)
    return all_of([_between(value, ranges[0][0], ranges[-1][1]) if own else TRUE, unestimated])


def _between(value: Scalar, first_block: int, last_block: int) -> Scalar:
    return _BETWEEN(value, first_block << BLOCK_SHIFT, (last_block + 1 << BLOCK_SHIFT) - 1)


def within(term: Encoded, ids: Ids, may_be_unstored: bool = False) -> Encoded:
    """The term, once it is known to be one of `ids`."""
    if not isinstance(own := term.encoding, Ids):
        return term
    if may_be_unstored and own.unstored:
        tags = None if ids.tags is None else ids.tags.union(c.tag for _, c in own.unstored)
        ids = replace(ids, tags=tags, unstored=own.unstored)
    return term._replace(encoding=own & ids)


def is_tagged(term: Encoded, goal: Tagged) -> Scalar:
    verdicts = {True, False} if term.tags is None else set(map(goal.accepts, term.tags))
    if True not in verdicts:
        return FALSE
    test: Scalar = TRUE
    if False in verdicts:
        in_language = call("starts_with", term.tag, "@") if "@" in goal.tags else FALSE
        test = any_of([among(term.tag, sorted(goal.tags)), in_language])
        test = negate(test) if goal.negated else test
    return test if goal.lexical is None else all_of([test, infix(term.text, "~", goal.lexical)])
