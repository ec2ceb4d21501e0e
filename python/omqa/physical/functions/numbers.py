"""Arithmetic, with SPARQL's type promotion.

Every number is held as SQL `numeric`, which neither overflows nor underflows; a float or a
double as the shortest decimal that reads back as it.
"""

from collections.abc import Callable
from typing import NamedTuple

from omqa.core.families import (
    DECIMAL_RANK,
    DOUBLE_RANK,
    FLOAT_RANK,
    INTEGER_RANK,
    RANKED,
    Family,
    ranks_of,
)
from omqa.physical.encodings import (
    UNBOUND,
    Encoded,
    Texts,
)
from omqa.physical.natural_types import BOOLEAN, COMPUTED, NaturalType
from omqa.physical.scalars import Scalar, call, cast, helper, infix, null, scalar
from omqa.physical.templates import Template

INTEGER_TYPES = frozenset({"smallint", "integer", "bigint", "int2", "int4", "int8"})
FLOATING_TYPES = frozenset({"real", "double precision", "float4", "float8"})


class Number(NamedTuple):
    value: Scalar
    """NULL for anything but a well-formed number."""
    rank: Scalar
    ranks: frozenset[int]
    """What the rank may be."""

    @property
    def is_exact(self) -> bool:
        return max(self.ranks, default=INTEGER_RANK) <= DECIMAL_RANK

    def term(self) -> Encoded:
        if not self.ranks:
            return UNBOUND
        if len(self.ranks) == 1:
            return _computed(COMPUTED[RANKED[min(self.ranks)]], self.value)
        columns = helper("number_text", self.value, self.rank), helper("rank_tag", self.rank)
        tags = frozenset(RANKED[rank] for rank in self.ranks)
        return Encoded(Texts(tags), columns, True, (("number", self.value), ("rank", self.rank)))


def _computed(natural_type: NaturalType, value: Scalar) -> Encoded:
    return Encoded(Template(natural_type.datatype, ("", ""), (natural_type,)), (value,), True)


def boolean(test: Scalar) -> Encoded:
    return _computed(BOOLEAN, test)


def of_rank(value: Scalar, rank: int) -> Number:
    return Number(value, scalar(rank), frozenset({rank}))


def integer(value: Scalar) -> Encoded:
    return of_rank(cast(value, "numeric"), INTEGER_RANK).term()


def number(operand: Encoded) -> Number:
    ranks = ranks_of(operand.tags)
    if not ranks:
        return Number(null("numeric"), null("integer"), ranks)
    if (value := operand.get("number")) and (rank := operand.get("rank")):
        return Number(value, rank, ranks)
    rank = scalar(min(ranks)) if len(ranks) == 1 else helper("rank", operand.tag)
    return Number(_value(operand, ranks), rank, ranks)


def _value(operand: Encoded, ranks: frozenset[int]) -> Scalar:
    if operand.is_computed:
        return operand.values[0]
    if operand.native and operand.families == {Family.NUMBER}:
        value, sql_type = operand.native
        if sql_type in INTEGER_TYPES:
            return cast(value, "numeric")
        if sql_type in FLOATING_TYPES:
            return cast(cast(value, "text"), "numeric")
        if sql_type == "numeric" and max(ranks) <= DECIMAL_RANK:
            return helper("finite", value)
    return helper("number", operand.text, operand.tag)


def promote(left: Number, right: Number, least: int = INTEGER_RANK) -> tuple[Number, Number]:
    """Both numbers in the type of the higher rank."""
    ranks = frozenset(max(one, other, least) for one in left.ranks for other in right.ranks)
    rank = scalar(min(ranks)) if len(ranks) == 1 else call("GREATEST", left.rank, right.rank, least)

    def promoted(operand: Number) -> Number:
        to_float = FLOAT_RANK in ranks and any(r < FLOAT_RANK for r in operand.ranks)
        to_double = DOUBLE_RANK in ranks and any(r < DOUBLE_RANK for r in operand.ranks)
        if to_float or to_double:
            return Number(helper("promoted", operand.value, operand.rank, rank), rank, ranks)
        return Number(operand.value, rank, ranks)

    return promoted(left), promoted(right)


def calculate(operator: str, left: Number, right: Number) -> Number:
    left, right = promote(left, right, DECIMAL_RANK if operator == "/" else INTEGER_RANK)
    if not left.is_exact:
        value = helper("calculate", operator, left.value, right.value, left.rank)
    elif operator == "/":
        value = helper("quotient", left.value, right.value)
    else:
        value = infix(left.value, operator, right.value)
    return left._replace(value=value)


def _keeping_type(change: Callable[[Scalar], Scalar]) -> Callable[[Encoded], Encoded]:
    def function(operand: Encoded) -> Encoded:
        given = number(operand)
        return given._replace(value=change(given.value)).term()

    return function


def _round(value: Scalar) -> Scalar:
    """Halves go up, also below zero."""
    return call("floor", infix(value, "+", cast("0.5", "numeric")))


FUNCTIONS: dict[str, Callable[..., Encoded]] = {
    "+": lambda a, b: calculate("+", number(a), number(b)).term(),
    "-": lambda a, b: calculate("-", number(a), number(b)).term(),
    "*": lambda a, b: calculate("*", number(a), number(b)).term(),
    "/": lambda a, b: calculate("/", number(a), number(b)).term(),
    "unary +": _keeping_type(lambda value: value),
    "unary -": _keeping_type(lambda value: infix(0, "-", value)),
    "ABS": _keeping_type(lambda value: call("abs", value)),
    "CEIL": _keeping_type(lambda value: call("ceil", value)),
    "FLOOR": _keeping_type(lambda value: call("floor", value)),
    "ROUND": _keeping_type(_round),
}
