"""A SELECT: its pattern, then grouping, ORDER BY, projection, DISTINCT and LIMIT."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sqlglot import exp

from omqa.core.terms import Const, Var
from omqa.sparql import numbers
from omqa.sparql.aggregates import group, ignores_duplicates
from omqa.sparql.choices import Choices, choices_in
from omqa.sparql.comparisons import sort_key
from omqa.sparql.nodes import call, limit, node, ordered, row_number
from omqa.sparql.patterns import Patterns, is_volatile, shared_variables
from omqa.sparql.rows import Combiner, Rows, columns_of, outputs_of
from omqa.sparql.values import UNBOUND, Value, fixed
from omqa.sqlgen.encoding import Relation
from omqa.sqlgen.streaming import MOST_STREAMED_ROWS, streamed
from omqa.syntax.sparql.tree import (
    Aggregate,
    Basic,
    Exists,
    Group,
    Select,
    hidden,
    mentioned,
    rebuild,
    walk,
)

_POSITION = hidden("position")


class Selection(NamedTuple):
    """Projected rows, and the clauses of SQL that sort and cut them."""

    rows: Rows
    clauses: dict[str, exp.Expr]

    def relation(self, variables: tuple[Var, ...]) -> Relation:
        values = [self.rows.values.get(variable, UNBOUND) for variable in variables]
        query = self.rows.select(columns_of(values), **self.clauses)
        return Relation(query, outputs_of(value.output_encoding for value in values))


def _needs_few_rows(select: Select) -> bool:
    reads_all = select.keys is not None or select.order or select.having or select.values
    is_basic = all(isinstance(part, Basic) for part in select.where.parts)
    if reads_all or select.limit is None or not is_basic:
        return False
    return select.offset + select.limit <= MOST_STREAMED_ROWS


def _streamed(rows: Rows) -> Rows:
    """No test could be moved into the streaming union, so rows with one stay as they are."""
    source = rows.source
    if rows.joins or rows.tests or not isinstance(source, exp.Subquery):
        return rows
    return replace(
        rows, source=exp.Subquery(this=streamed(source.this), alias=source.args["alias"])
    )


@dataclass(frozen=True)
class Selector:
    combiner: Combiner
    bind: Mapping[Var, tuple[Const, ...]]

    def rows(self, select: Select, as_set: bool, choices: Choices) -> Rows:
        rows, clauses = self.selection(select, as_set, choices)
        return self.combiner.enclose(rows, **clauses) if clauses else rows

    def selection(self, select: Select, as_set: bool, choices: Choices) -> Selection:
        """With `as_set`, whoever reads the result does not mind how often a solution comes."""
        is_cut = select.limit is not None or select.offset > 0
        as_set = select.distinct or (as_set and not is_cut)
        if select.keys is not None:
            aggregates = walk((select.having, select.binds, select.order), skip=(Exists,))
            as_set = all(ignores_duplicates(a) for a in aggregates if isinstance(a, Aggregate))
        passed = {} if is_cut else {v: choices[v] for v in select.variables if v in choices}
        if select.values:
            passed |= choices_in(Group((select.values,)))
        if select.keys is not None:
            keys = {key.variable for key in select.keys if key.variable == key.expression}
            passed = {name: values for name, values in passed.items() if name in keys}
        shared = shared_variables(select).union(self.bind)
        as_set = as_set and not is_volatile(select)
        patterns = Patterns(self.combiner, self.bind, self.rows, shared, as_set, passed)
        rows = self._with_bound(patterns, patterns.group(select.where), select)
        if _needs_few_rows(select):
            rows = _streamed(rows)
        if select.keys is not None:
            rows, select = self._grouped(patterns, rows, select)
        return self._modified(patterns, self._extended(patterns, rows, select), select)

    def _with_bound(self, patterns: Patterns, rows: Rows, select: Select) -> Rows:
        used = mentioned(select)
        bound = {name: fixed(value) for name, value in patterns.bound.items() if name in used}
        return patterns.with_several_bound(rows.with_values(bound), used)

    def _extended(self, patterns: Patterns, rows: Rows, select: Select) -> Rows:
        # The standard has HAVING first, where a name from SELECT would be unbound in silence.
        names = {bind.variable for bind in select.binds}
        late = [test for test in select.having if not names.isdisjoint(mentioned(test))]
        rows = patterns.filter(rows, [test for test in select.having if test not in late])
        if select.values:
            rows = self.combiner.join(rows, patterns.group(Group((select.values,))))
        for bind in select.binds:
            rows = patterns.apply(rows, bind)
        return patterns.filter(rows, late)

    def _grouped(self, patterns: Patterns, rows: Rows, select: Select) -> tuple[Rows, Select]:
        """The groups, and the query with a variable in place of each aggregate."""
        for key in select.keys or ():
            rows = patterns.extend(rows, key.variable, key.expression)
        keys = list({key.variable: None for key in select.keys or ()})
        names: dict[Aggregate, Var] = {}

        def named(part: Any) -> Any:
            if isinstance(part, Var) and part in rows.values and part not in keys:
                part = Aggregate("SAMPLE", (part,))
            if isinstance(part, Aggregate):
                return names.setdefault(part, hidden(self.combiner.alias()))
            return part if isinstance(part, Exists) else rebuild(part, named)

        binds = tuple(replace(bind, expression=named(bind.expression)) for bind in select.binds)
        aliases = [bind.variable for bind in binds]
        keys_only = len(keys)
        keys += aliases
        having, order = rebuild((select.having, select.order), named)
        del keys[keys_only:]
        aggregates = {}
        for aggregate, name in names.items():
            arguments = tuple(hidden(self.combiner.alias()) for _ in aggregate.args)
            for argument, expression in zip(arguments, aggregate.args, strict=True):
                rows = patterns.extend(rows, argument, expression)
            aggregates[name] = replace(aggregate, args=arguments)
        rows = rows.project({*keys, *mentioned(tuple(aggregates.values()))})
        grouped = group(self.combiner, rows, keys, aggregates)
        return grouped, replace(select, having=having, binds=binds, order=order)

    def _modified(self, patterns: Patterns, rows: Rows, select: Select) -> Selection:
        sorted_by = mentioned(select.order)
        distinct_first = select.distinct and set(sorted_by) <= set(select.variables)
        if distinct_first:
            rows = self.combiner.distinct(rows.project(select.variables))
        keys = []
        for key in select.order:
            keys.append(hidden(self.combiner.alias()))
            rows = patterns.extend(rows, keys[-1], key.expression)
        order = [
            ordered(sql, key.descending, rows.values[name].optional)
            for name, key in zip(keys, select.order, strict=True)
            if (sql := sort_key(rows.values[name])) is not None
        ]
        rows = rows.project(select.variables)
        if select.distinct and not distinct_first and rows.key is None:
            rows, order = self._first_occurrences(rows, order)
        clauses: dict[str, exp.Expr] = {"order": exp.Order(expressions=order)} if order else {}
        if select.limit is not None:
            clauses["limit"] = limit(select.limit)
        if select.offset:
            clauses["offset"] = exp.Offset(expression=node(select.offset))
        return Selection(rows, clauses)

    def _first_occurrences(self, rows: Rows, order: list[exp.Expr]) -> tuple[Rows, list[exp.Expr]]:
        """DISTINCT after sorting by something that is not selected."""
        variables = list(rows.values)
        position = numbers.integer(row_number(order=order))
        rows = self.combiner.enclose(rows.with_values({_POSITION: position}))
        first = Value(position.encoding, (call("min", *rows.values[_POSITION].columns),))
        columns = columns_of(rows.project(variables).values.values())
        grouping = [column for column in columns if isinstance(column, exp.Column)]
        clause: dict[str, exp.Expr] = {"group": exp.Group(expressions=grouping)}
        if not grouping:
            return self.combiner.distinct(rows.project(variables)), []
        rows = self.combiner.enclose(rows.with_values({_POSITION: first}), **clause)
        return rows.project(variables), [ordered(rows.values[_POSITION].columns[0])]
