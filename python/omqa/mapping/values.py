"""SQL values as small hashable trees, so that branches are cheap to compare and to rename."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import sqlglot
from sqlglot import exp

from omqa.plan.operators import slot

_SLOT = re.compile(r"_(\d+)")


class Column(NamedTuple):
    input: int
    name: str


class Literal(NamedTuple):
    text: str
    sql_type: str


@dataclass(frozen=True, slots=True)
class Operator:
    sql: str
    """An expression over `_0`, `_1`, …; or just a label, if there is `build`."""
    domain: str = ""
    """Set where the results are equal exactly when the arguments are. Names the argument's type."""
    build: Callable[..., exp.Expr] | None = field(default=None, compare=False)

    def __call__(self, *args: "Value") -> "Apply":
        return Apply(self, args)

    def tree(self, arity: int) -> exp.Expr:
        """The expression over slots. It may be shared: do not change it."""
        return self.build(*map(slot, range(arity))) if self.build else _parsed(self.sql)


class Apply(NamedTuple):
    operator: Operator
    args: tuple["Value", ...]


Value = Column | Literal | Apply
Equality = tuple[Value, Value]

NOT_NULL = Operator("_0 IS NOT NULL")
EQUAL = Operator("_0 = _1")


def _chain(first: exp.Expr, *rest: exp.Expr) -> exp.Expr:
    for each in rest:
        first = exp.DPipe(this=first, expression=each)
    return first


_CONCATENATE = Operator("||", build=_chain)


@lru_cache(maxsize=4096)
def _parsed(sql: str) -> exp.Expr:
    def to_slot(node: exp.Expr) -> exp.Expr:
        found = isinstance(node, exp.Column) and _SLOT.fullmatch(node.name)
        return slot(int(found[1])) if found else node

    return sqlglot.parse_one(sql, dialect="postgres").transform(to_slot, copy=False)


def text(content: str) -> Literal:
    return Literal(content, "text")


def cast(value: Value, sql_type: str) -> Value:
    return Operator(f"CAST(_0 AS {sql_type})")(value)


def concatenate(values: Iterable[Value]) -> Value:
    kept = [value for value in values if value != text("")] or [text("")]
    return kept[0] if len(kept) == 1 else _CONCATENATE(*kept)


def columns_in(values: Iterable[Value]) -> Iterator[Column]:
    for value in values:
        if isinstance(value, Column):
            yield value
        elif isinstance(value, Apply):
            yield from columns_in(value.args)


def move(value: Value, inputs: Mapping[int, int]) -> Value:
    """The same value of other inputs."""
    if isinstance(value, Column):
        return Column(inputs[value.input], value.name) if value.input in inputs else value
    if isinstance(value, Apply):
        return Apply(value.operator, tuple([move(arg, inputs) for arg in value.args]))
    return value


def literal_tree(literal: Literal) -> exp.Expr:
    if literal.sql_type == "bigint":
        return exp.Literal.number(literal.text)
    string = exp.Literal.string(literal.text)
    if literal.sql_type in ("text", "unknown"):
        return string
    return exp.Cast(this=string, to=exp.DataType.build(literal.sql_type, dialect="postgres"))


def expression(value: Value, column: Callable[[Column], exp.Expr]) -> exp.Expr:
    """A fresh tree for the value."""
    if isinstance(value, Column):
        return column(value)
    if isinstance(value, Literal):
        return literal_tree(value)

    def fill(node: exp.Expr) -> exp.Expr:
        if not isinstance(node, exp.Placeholder):
            return node
        operand = expression(value.args[int(node.name)], column)
        return exp.Paren(this=operand) if isinstance(operand, exp.Binary) else operand

    return value.operator.tree(len(value.args)).transform(fill)


def over(nodes: Sequence[exp.Expr], make: Callable[[Sequence[Value]], Value]) -> exp.Expr:
    """The tree of the value that `make` builds from stand-ins for the nodes."""
    value = make([Column(position, "") for position in range(len(nodes))])
    return expression(value, lambda stand_in: nodes[stand_in.input].copy())
