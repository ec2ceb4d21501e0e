"""One branch of the SQL in the making: a join of inputs, whose head is terms as cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from omqa.mapping.cells import Cell, Form, convert
from omqa.mapping.values import Apply, Column, Equality, Literal, Value, columns_in, move
from omqa.plan.operators import Join

Key = frozenset[str]
UNKNOWN_ROWS = 1000.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Input:
    """Rows with named columns. Two inputs are known to be the same rows only if they are one."""

    keys: tuple[Key, ...] = ()
    rows: float = UNKNOWN_ROWS
    """An estimate."""


@dataclass(frozen=True, eq=False)
class UserTable(Input):
    schema: str
    name: str


@dataclass(frozen=True, eq=False)
class Opaque(Input):
    """A query that only PostgreSQL understands."""

    sql: str


@dataclass(frozen=True, eq=False)
class Nested(Input):
    """The distinct heads of selects that agree on their forms."""

    selects: tuple["Select", ...]


@dataclass(frozen=True, eq=False)
class StoredFacts(Input):
    joins: tuple[Join, ...]


@dataclass(frozen=True, eq=False)
class Named(Input):
    """A table of the plan."""

    name: str
    width: int


@dataclass(frozen=True, eq=False)
class Listed(Input):
    columns: tuple[tuple[Literal, ...], ...]


class Select(NamedTuple):
    head: tuple[Cell, ...]
    inputs: tuple[Input, ...] = ()
    equalities: tuple[Equality, ...] = ()
    tests: tuple[Value, ...] = ()

    @property
    def forms(self) -> tuple[Form, ...]:
        return tuple([cell.form for cell in self.head])

    @property
    def head_values(self) -> list[Value]:
        return [value for cell in self.head for value in cell.values]

    def moved(self, numbers: Mapping[int, int], inputs: tuple[Input, ...]) -> "Select":
        """The select over other inputs, without the conditions that then say nothing new."""
        equalities = ((move(a, numbers), move(b, numbers)) for a, b in self.equalities)
        return Select(
            tuple([Cell(f, tuple([move(v, numbers) for v in vs])) for f, vs in self.head]),
            inputs,
            tuple(dict.fromkeys(pair for pair in equalities if pair[0] != pair[1])),
            tuple(dict.fromkeys(move(test, numbers) for test in self.tests)),
        )

    def converted(self, forms: Sequence[Form]) -> "Select":
        return self._replace(head=tuple(map(convert, self.head, forms)))


def reading(source: Input, forms: Sequence[Form]) -> Select:
    """The rows of an input whose columns c0, c1, … hold terms in these forms."""
    head = []
    width = 0
    for form in forms:
        names = range(width, width := width + len(form.types))
        head.append(Cell(form, tuple(Column(0, f"c{n}") for n in names)))
    return Select(tuple(head), (source,))


def whole_row(forms: Sequence[Form]) -> tuple[Key]:
    """The key of a set of rows in these forms."""
    return (frozenset(f"c{n}" for n in range(sum(len(form.types) for form in forms))),)


def nest(selects: Sequence[Select]) -> Select:
    forms = selects[0].forms
    rows = sum(map(estimate, selects))
    return reading(Nested(tuple(selects), keys=whole_row(forms), rows=rows), forms)


def by_forms(selects: Iterable[Select]) -> dict[tuple[Form, ...], list[Select]]:
    groups: dict[tuple[Form, ...], list[Select]] = {}
    for select in selects:
        groups.setdefault(select.forms, []).append(select)
    return groups


def estimate(select: Select) -> float:
    """Roughly how many rows it has. It only steers choices that leave the answers alone."""
    rows = max((source.rows for source in select.inputs), default=1.0)
    has_constant = any(isinstance(side, Literal) for pair in select.equalities for side in pair)
    return rows**0.5 if has_constant else rows


class Classes:
    """The values that a select's equalities make equal."""

    def __init__(self, equalities: Iterable[Equality]):
        self.members: dict[Value, list[Value]] = {}
        for one, other in equalities:
            kept, merged = self.members.setdefault(one, [one]), self.members.get(other, [other])
            if kept is not merged:
                kept += merged
                self.members.update(dict.fromkeys(merged, kept))

    def same(self, one: Value, other: Value) -> bool:
        return one == other or other in self.members.get(one, ())

    def all(self) -> list[list[Value]]:
        return list({id(members): members for members in self.members.values()}.values())


def determined_inputs(select: Select) -> set[int]:
    """The inputs that have just one row for each head."""
    classes = Classes(select.equalities)
    known = set(select.head_values)
    known |= {v.args[0] for v in known if isinstance(v, Apply) and v.operator.domain}
    found: set[int] = set()

    def is_known(value: Value) -> bool:
        return any(
            each in known or all(column.input in found for column in columns_in([each]))
            for each in classes.members.get(value, [value])
        )

    while more := {
        number
        for number, source in enumerate(select.inputs)
        if number not in found
        and any(all(is_known(Column(number, name)) for name in key) for key in source.keys)
    }:
        found |= more
    return found
