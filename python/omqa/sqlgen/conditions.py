"""Formulas that test a term: its block, its tag, its predicate."""

from collections.abc import Iterable, Sequence

from sqlglot import exp

from omqa.core.algebra import Tagged
from omqa.core.blocks import BLOCK_SHIFT, members
from omqa.plan.operators import Formula, Value, slot
from omqa.sqlgen.encoding import Encoding
from omqa.sqlgen.select import connect

# Past this many ranges, one look-up in a list of blocks is cheaper than comparing with each.
_MOST_FILTER_RANGES = 3
_MOST_INDEX_RANGES = 32


def as_id(number: exp.Expr) -> exp.Expr:
    return exp.Cast(this=number, to=_type("BIGINT"))


def array_of(numbers: Iterable[int]) -> exp.Expr:
    """One literal, however long: a node for each number would be slow to write and to parse."""
    text = "{" + ",".join(map(str, numbers)) + "}"
    return exp.Cast(this=exp.Literal.string(text), to=array_type("BIGINT"))


def array_type(element: str) -> exp.DataType:
    return exp.DataType(this=exp.DataType.Type.ARRAY, expressions=[_type(element)], nested=True)


def _type(name: str) -> exp.DataType:
    return exp.DataType(this=exp.DataType.Type[name])


def is_any_of(value: exp.Expr, array: exp.Expr) -> exp.Expr:
    return exp.EQ(this=value, expression=exp.Any(this=exp.Paren(this=array)))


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


def blocks_test(term: Value, wanted: int, possible: int, for_index: bool) -> Formula:
    """Whether an id that is in one of the `possible` blocks is in a `wanted` one."""
    ranges = block_ranges(wanted, possible)
    if len(ranges) <= (_MOST_INDEX_RANGES if for_index else _MOST_FILTER_RANGES):
        tests = [_between(*each) for each in ranges] or [exp.false()]
        return Formula(connect(exp.Or, tests), (term,))
    block = exp.BitwiseRightShift(this=slot(0), expression=exp.Literal.number(BLOCK_SHIFT))
    listed = is_any_of(exp.Paren(this=block), array_of(members(wanted & possible)))
    # PostgreSQL has no statistics on the shifted id and would expect next to no rows.
    unestimated = exp.Coalesce(this=listed, expressions=[exp.false()])
    return Formula(connect(exp.And, [_between(ranges[0][0], ranges[-1][1]), unestimated]), (term,))


def _between(first_block: int, last_block: int) -> exp.Expr:
    low, high = first_block << BLOCK_SHIFT, (last_block + 1 << BLOCK_SHIFT) - 1
    return exp.Between(this=slot(0), low=exp.Literal.number(low), high=exp.Literal.number(high))


def tagged_test(goal: Tagged, encoding: Encoding, values: Sequence[Value]) -> Formula:
    def columns() -> list[exp.Expr]:
        return [slot(at) for at in range(len(values))]

    listed = [exp.Literal.string(tag) for tag in sorted(goal.tags)]
    test: exp.Expr = exp.In(this=encoding.tag(columns()), expressions=listed)
    if "@" in goal.tags:
        in_language = exp.Like(this=encoding.tag(columns()), expression=exp.Literal.string("@%"))
        test = connect(exp.Or, [test, in_language])
    if goal.negated:
        test = exp.Not(this=exp.Paren(this=test))
    if goal.lexical is not None:
        pattern = exp.Literal.string(goal.lexical)
        spelled_so = exp.RegexpLike(this=encoding.text(columns()), expression=pattern)
        test = connect(exp.And, [test, spelled_so])
    return Formula(test, tuple(values))
