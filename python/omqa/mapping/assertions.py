"""A pattern over its source, with the types and keys that the tables have now."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from omqa.core.atoms import Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import Const, Term
from omqa.mapping.cells import Cell, shaped, text_of
from omqa.mapping.kinds import TEXT, Reading, SqlType, reading
from omqa.mapping.selects import Input, Select, UserTable
from omqa.mapping.shapes import Shape, any_text, same_value
from omqa.mapping.sources import Expression, Source
from omqa.mapping.values import NOT_NULL, Column, Operator, Value, concatenate, text
from omqa.syntax.mappings.model import SCHEME, Pattern, TermMap

_EQUALITY = re.compile(r"_0 = _1|(CAST\(\(_0\) AS TEXT\) = CAST\(\(_1\) AS TEXT\))")
_IF_ABSOLUTE = Operator("CASE WHEN _0 ~ _1 THEN _0 ELSE _2 END")
# IS NOT NULL would be false of a composite value with one null field.
_IS_THERE = Operator("num_nonnulls(_0) = 1")


class TableColumn(NamedTuple):
    name: str
    sql_type: SqlType
    is_required: bool = False


class MappedTable(NamedTuple):
    table: UserTable
    columns: tuple[TableColumn, ...]


class Counter(NamedTuple):
    """The rows of a table that give a fact. It names no column, so a rename is harmless."""

    table: str
    tests: tuple[Expression, ...]

    @property
    def key(self) -> str:
        return "; ".join(f"{sql} {[place[1] for place in places]}" for sql, places in self.tests)


@dataclass(eq=False)
class View:
    source: Source
    tables: Sequence[MappedTable]
    retype: Callable[[Source], Source]
    """Gives the source with today's types. It may run the source, so it is called late."""
    opaque: Input | None = None

    @cached_property
    def _retyped(self) -> Source:
        return self.retype(self.source)

    def column(self, place: tuple[int, int]) -> TableColumn:
        return self.tables[place[0]].columns[place[1]]

    def _value(self, expression: Expression) -> Value:
        columns = [Column(place[0], self.column(place).name) for place in expression.columns]
        return columns[0] if expression.is_column else Operator(expression.sql)(*columns)

    def value(self, key: str) -> Value:
        name, _, expression = self.source.outputs[key]
        return self._value(expression) if expression else Column(0, name)

    def table_column(self, key: str) -> TableColumn | None:
        """None for an output that is computed."""
        expression = self.source.outputs[key].expression
        return self.column(expression.columns[0]) if expression and expression.is_column else None

    def sql_type(self, key: str) -> SqlType:
        return (self.table_column(key) or self._retyped.outputs[key]).sql_type

    @cached_property
    def rows(self) -> Select:
        if self.opaque:
            return Select((), (self.opaque,))
        equalities = []
        tests: list[Value] = []
        for condition in self.source.conditions:
            if self._joins_columns(condition):
                left, right = (self._value(Expression("_0", (c,))) for c in condition.columns)
                equalities.append((left, right))
                # Merging a self-join drops the equality, but a null still joins nothing.
                tests += [NOT_NULL(left)] * (not self.column(condition.columns[0]).is_required)
            else:
                tests.append(self._value(condition))
        inputs = tuple(each.table for each in self.tables)
        return Select((), inputs, tuple(equalities), tuple(tests))

    def _joins_columns(self, condition: Expression) -> bool:
        if not (found := _EQUALITY.fullmatch(condition.sql)):
            return False
        left, right = (reading(self.column(place).sql_type) for place in condition.columns)
        return left == right and not left.conversion and (not found[1] or left.kind is TEXT)


@dataclass(eq=False)
class Assertion:
    mapping: str
    pattern: Pattern
    view: View
    predicate: Predicate
    """Internal: it stands for this assertion alone."""
    excludes_classes: bool = False
    """For TRIPLE: whether to leave out the rows whose property is rdf:type."""

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(map(self._cell, self.pattern.terms))

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        return tuple(form for form, _ in self.cells if isinstance(form, Shape))

    @cached_property
    def select(self) -> Select:
        rows = self.view.rows
        present = [test(self.view.value(key)) for key, test in self._nullable()]
        if self.excludes_classes:
            present.append(Operator("_0 <> _1")(text_of(self.cells[1]), text(RDF_TYPE)))
        return rows._replace(head=self.cells, tests=tuple(dict.fromkeys([*rows.tests, *present])))

    @cached_property
    def counter(self) -> Counter | None:
        source = self.view.source
        if not source.is_countable:
            return None
        tests = list(source.conditions)
        for key, test in self._nullable():
            if value := source.outputs[key].expression:
                tests.append(Expression(test.sql.replace("_0", f"({value.sql})"), value.columns))
        return Counter(source.tables[0], tuple(sorted(tests)))

    def _nullable(self) -> Iterator[tuple[str, Operator]]:
        for key in dict.fromkeys(key for term in self.pattern.terms for key in term.columns):
            column = self.view.table_column(key)
            if not (column and column.is_required):
                is_composite = (column or self.view.source.outputs[key]).sql_type.name == "other"
                yield key, _IS_THERE if is_composite else NOT_NULL

    def _cell(self, term: TermMap) -> Cell:
        readings = [reading(self.view.sql_type(key)) for key in term.columns]
        values = list(map(Reading.of, readings, map(self.view.value, term.columns)))
        kinds = tuple(each.kind for each in readings)
        shape = Shape(
            term.tag or readings[0].datatype, term.parts, kinds, term.escapes and bool(kinds)
        )
        if not term.base:
            return shaped(shape, values)
        given = shape.content(values)
        resolved = _IF_ABSOLUTE(given, text(SCHEME), concatenate([text(term.base), given]))
        return Cell(any_text(shape.tag), (resolved,))

    def spelled(self, args: Sequence[Term]) -> tuple[Term, ...] | None:
        """The arguments with constants as the assertion gives them. None if it cannot give one."""
        own = [self.term_for(at, t) if isinstance(t, Const) else t for at, t in enumerate(args)]
        return None if None in own else tuple(filter(None, own))

    def term_for(self, position: int, constant: Const) -> Const | None:
        """The term at this position that a query's constant stands for, if there can be one."""
        shape, term = self.shapes[position], self.pattern.terms[position]
        if term.parts == ("", "") and shape.tag == TEXT.datatype and type(constant) is Const:
            width = self.view.sql_type(term.columns[0]).width
            constant = constant._replace(text=constant.text.ljust(width))
        return same_value(shape, constant)
