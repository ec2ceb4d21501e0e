"""A pattern over its source, with the types and keys that the tables have now."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from omqa.core.atoms import Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import Const, Term
from omqa.mapping.column_types import Reading, SqlType, reading
from omqa.mapping.sources import MappingSource, RowExpression
from omqa.physical.encodings import Encoded, from_template
from omqa.physical.natural_types import TEXT
from omqa.physical.plans import Input, Opaque, Select, UserTable
from omqa.physical.scalars import NOT_NULL, Column, Operator, Scalar, concatenate, fixed, infix
from omqa.physical.templates import Template, any_text, same_value
from omqa.syntax.mappings.model import SCHEME, Pattern, TermMap

_EQUALITY = re.compile(r"_0 = _1|(CAST\(\(_0\) AS TEXT\) = CAST\(\(_1\) AS TEXT\))")
_IF_ABSOLUTE = Operator("(CASE WHEN {0} ~ {1} THEN {0} ELSE {2} END)")
# IS NOT NULL would be false of a composite value with one null field.
_IS_THERE = Operator("(num_nonnulls({0}) = 1)")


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
    tests: tuple[RowExpression, ...]

    @property
    def key(self) -> str:
        return "; ".join(f"{sql} {[place[1] for place in places]}" for sql, places in self.tests)


def _alias(table: int) -> int:
    """Negative, unlike those of a plan: each use takes an instance of the select."""
    return -1 - table


@dataclass(eq=False)
class View:
    source: MappingSource
    tables: Sequence[MappedTable]
    retype: Callable[[MappingSource], MappingSource]
    """Gives the source with today's types. It may run the source, so it is called late."""
    opaque: Opaque | None = None

    @cached_property
    def _retyped(self) -> MappingSource:
        return self.retype(self.source)

    def column(self, place: tuple[int, int]) -> TableColumn:
        return self.tables[place[0]].columns[place[1]]

    def _value(self, expression: RowExpression) -> Scalar:
        columns = [
            Column(_alias(place[0]), self.column(place).name) for place in expression.columns
        ]
        if expression.is_column:
            return columns[0]
        template = expression._replace(sql=fixed(expression.sql)).with_columns(
            lambda *place: f"{{{expression.columns.index(place)}}}"
        )
        return Operator(f"({template})")(*columns)

    def value(self, key: str) -> Scalar:
        name, _, expression = self.source.outputs[key]
        return self._value(expression) if expression else Column(_alias(0), name)

    def table_column(self, key: str) -> TableColumn | None:
        """None for an output that is computed."""
        expression = self.source.outputs[key].expression
        return self.column(expression.columns[0]) if expression and expression.is_column else None

    def sql_type(self, key: str) -> SqlType:
        return (self.table_column(key) or self._retyped.outputs[key]).sql_type

    @cached_property
    def rows(self) -> Select:
        if self.opaque:
            return Select((), (Input(_alias(0), self.opaque),))
        equalities = []
        tests: list[Scalar] = []
        for condition in self.source.conditions:
            if self._joins_columns(condition):
                left, right = (self._value(RowExpression("_0", (c,))) for c in condition.columns)
                equalities.append((left, right))
                # Merging a self-join drops the equality, but a null still joins nothing.
                tests += [NOT_NULL(left)] * (not self.column(condition.columns[0]).is_required)
            else:
                tests.append(self._value(condition))
        inputs = tuple(Input(_alias(at), own.table) for at, own in enumerate(self.tables))
        return Select((), inputs, tuple(equalities), tuple(tests))

    def _joins_columns(self, condition: RowExpression) -> bool:
        if not (found := _EQUALITY.fullmatch(condition.sql)):
            return False
        left, right = (reading(self.column(place).sql_type) for place in condition.columns)
        return left == right and not left.conversion and (not found[1] or left.natural_type is TEXT)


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
    def terms(self) -> tuple[Encoded, ...]:
        return tuple(map(self._term, self.pattern.terms))

    @cached_property
    def templates(self) -> tuple[Template, ...]:
        return tuple(t.encoding for t in self.terms if isinstance(t.encoding, Template))

    @cached_property
    def select(self) -> Select:
        rows = self.view.rows
        present = [test(self.view.value(key)) for key, test in self._nullable()]
        if self.excludes_classes:
            present.append(infix(self.terms[1].text, "<>", RDF_TYPE))
        return rows._replace(head=self.terms, tests=tuple(dict.fromkeys([*rows.tests, *present])))

    @cached_property
    def indexed(self) -> list[bool]:
        """For each term, whether an index finds the rows that give it."""
        leading = {
            Column(item.alias, name)
            for item in self.view.rows.inputs
            if isinstance(item.source, UserTable)
            for name in item.source.indexed
        }
        return [not leading.isdisjoint(term.values) for term in self.terms]

    @cached_property
    def counter(self) -> Counter | None:
        source = self.view.source
        if not source.is_countable:
            return None
        tests = list(source.conditions)
        for key, test in self._nullable():
            if value := source.outputs[key].expression:
                tests.append(
                    RowExpression(test.template[1:-1].format(f"({value.sql})"), value.columns)
                )
        return Counter(source.tables[0], tuple(sorted(tests)))

    def _nullable(self) -> Iterator[tuple[str, Operator]]:
        for key in dict.fromkeys(key for term in self.pattern.terms for key in term.columns):
            column = self.view.table_column(key)
            if not (column and column.is_required):
                is_composite = (column or self.view.source.outputs[key]).sql_type.name == "other"
                yield key, _IS_THERE if is_composite else NOT_NULL

    def _term(self, term: TermMap) -> Encoded:
        readings = [reading(self.view.sql_type(key)) for key in term.columns]
        values = list(map(Reading.of, readings, map(self.view.value, term.columns)))
        natural_types = tuple(own.natural_type for own in readings)
        template = Template(
            term.tag or readings[0].datatype,
            term.parts,
            natural_types,
            term.escapes and bool(natural_types),
        )
        if not term.base:
            return from_template(template, values)
        given = template.content(values)
        resolved = _IF_ABSOLUTE(given, SCHEME, concatenate([term.base, given]))
        return Encoded(any_text(template.tag), (resolved,))

    def as_given(self, args: Sequence[Term]) -> tuple[Term, ...] | None:
        """The arguments with constants as the assertion gives them. None if it cannot give one."""
        own = [self.term_for(at, t) if isinstance(t, Const) else t for at, t in enumerate(args)]
        return None if None in own else tuple(filter(None, own))

    def term_for(self, position: int, constant: Const) -> Const | None:
        """The term at this position that a query's constant stands for, if there can be one."""
        template, term = self.templates[position], self.pattern.terms[position]
        if term.parts == ("", "") and template.tag == TEXT.datatype and type(constant) is Const:
            width = self.view.sql_type(term.columns[0]).width
            constant = constant._replace(text=constant.text.ljust(width))
        return same_value(template, constant)
