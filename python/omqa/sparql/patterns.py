"""Graph patterns (SPARQL 1.1, section 18.2.2), from the inside out."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sqlglot import exp

from omqa.core.terms import Const, Var
from omqa.interrupts import checkpoint
from omqa.sparql.basic import BasicPatterns, substituted
from omqa.sparql.choices import Choices, choices_in
from omqa.sparql.expressions import Evaluator, coalesce
from omqa.sparql.functions import VOLATILE
from omqa.sparql.rows import Combiner, Rows
from omqa.sparql.unions import into_branches
from omqa.sparql.values import UNBOUND, Value, fixed
from omqa.syntax.sparql.tree import (
    Basic,
    Bind,
    Exists,
    Expression,
    Group,
    Minus,
    Operation,
    Optional,
    Part,
    Select,
    Table,
    Triple,
    Union,
    hidden,
    mentioned,
    rebuild,
    walk,
)

# Holds a value that no other solution has, for BNODE(name).
_SOLUTION = hidden("solution")


def shared_variables(select: Select) -> frozenset[Var]:
    """The variables that are used in more than one place. A basic graph pattern is one place."""
    uses: Counter[Var] = Counter()
    for node in walk(select.where, skip=(Basic, Select)):
        uses.update(_uses(node))
    for clause in (select.keys, select.having, select.values, select.binds, select.order):
        for node in walk(clause, skip=(Basic, Select)):
            uses.update(_uses(node))
    return frozenset([*select.variables, *(name for name, count in uses.items() if count > 1)])


def _uses(node: object) -> Sequence[Var]:
    if isinstance(node, Select):
        return node.variables
    return mentioned(node) if isinstance(node, Basic | Var) else ()


def is_volatile(node: object) -> bool:
    return any(isinstance(each, Operation) and each.name in VOLATILE for each in walk(node))


@dataclass(frozen=True)
class Patterns:
    """Compiles the patterns of one SELECT."""

    combiner: Combiner
    bind: Mapping[Var, tuple[Const, ...]]
    subquery: Callable[[Select, bool, Choices], Rows]
    shared: frozenset[Var]
    as_set: bool
    """Whether duplicates make no difference."""
    choices: Choices = field(default_factory=dict)
    anchors: tuple[Triple, ...] = ()
    """What is known to hold in the solutions that the next pattern will meet."""
    outer: Mapping[Var, Value] = field(default_factory=dict)
    """Within EXISTS, the solution that is being tested."""

    @property
    def bound(self) -> dict[Var, Const]:
        return {name: values[0] for name, values in self.bind.items() if len(values) == 1}

    def group(self, group: Group) -> Rows:
        group = into_branches(group)
        rows = self._unfiltered(group)
        return self._after(_inlined(group.parts)).filter(rows, group.filters)

    def _after(self, parts: Iterable[Part], earlier: tuple[Triple, ...] = ()) -> "Patterns":
        """For the patterns that meet the solutions of these parts."""
        known = {name: values[0] for name, values in self.choices.items() if len(values) == 1}
        triples = [t for part in parts if isinstance(part, Basic) for t in part.triples]
        return replace(self, anchors=(*earlier, *substituted(triples, known | self.bound)))

    def _unfiltered(self, group: Group) -> Rows:
        inner = replace(self, choices={**self.choices, **choices_in(group)})
        expressions = (group.filters, *(p.expression for p in group.parts if isinstance(p, Bind)))
        rows = self.with_several_bound(Rows(), mentioned(expressions))
        parts, start = list(_inlined(group.parts)), 0
        for position, part in enumerate(parts):
            checkpoint()
            if isinstance(part, Optional | Minus | Bind):
                rows = inner._after(parts[:start], self.anchors)._join(rows, parts[start:position])
                rows = inner._after(parts[:position]).apply(rows, part)
                start = position + 1
        return inner._after(parts[:start], self.anchors)._join(rows, parts[start:])

    def with_several_bound(self, rows: Rows, variables: Sequence[Var]) -> Rows:
        """Give those variables their values for which `bind` has more than one."""
        for name in variables:
            if len(self.bind.get(name, ())) > 1:
                table = Table((name,), tuple((value,) for value in self.bind[name]))
                rows = self.combiner.join(rows, self.combiner.table(table))
        return rows

    def _join(self, rows: Rows, parts: Sequence[Part]) -> Rows:
        if basics := [part for part in parts if isinstance(part, Basic)]:
            choices = {**self.choices, **self.bind}
            patterns = BasicPatterns(
                self.combiner, self.shared, self.bound, choices, self.anchors, self.as_set
            )
            rows = self.combiner.join(rows, self._as_given(patterns.solutions(basics)))
        inner = self._after(basics, self.anchors)
        for part in parts:
            match part:
                case Group():
                    solutions = inner.group(part)
                case Union(branches):
                    solutions = self.combiner.union([inner.group(each) for each in branches])
                case Table():
                    solutions = self._as_given(self.combiner.table(part))
                case Select():
                    solutions = self._as_given(self.subquery(part, self.as_set, self.choices))
                case _:
                    continue
            rows = self.combiner.join(rows, solutions)
        return rows

    def _as_given(self, rows: Rows) -> Rows:
        """The rows that agree with `bind`, and with the solution that EXISTS is testing."""
        bound = {name: fixed(value) for name, value in self.bound.items()}
        return rows.where(*self.combiner.agreement({**self.outer, **bound}, rows.values))

    def apply(self, rows: Rows, part: Optional | Minus | Bind) -> Rows:
        if isinstance(part, Bind):
            extended = self.extend(rows, part.variable, part.expression)
            given = part.variable in self.outer or part.variable in self.bind
            return self._as_given(extended) if given else extended
        # Only a variable that the left side always binds keeps its choices on the right.
        choices = {name: self.choices[name] for name in rows.certain() if name in self.choices}
        inner = replace(self, choices=choices)
        if isinstance(part, Minus):
            return self.combiner.minus(rows, replace(inner, as_set=True).group(part.pattern))
        right, filters = inner._once(inner._unfiltered(part.pattern), part.pattern.filters)
        right = self.combiner.nullable(right)
        test = self.evaluator(self.combiner.matched(rows, right)).test(filters)
        return self.combiner.left_join(rows, right, test)

    def filter(self, rows: Rows, filters: Sequence[Expression]) -> Rows:
        if not filters:
            return rows
        rows, filters = self._once(rows, filters)
        return rows.where(self.evaluator(rows.values).test(filters))

    def extend(self, rows: Rows, variable: Var, expression: Expression) -> Rows:
        if not _is_volatile_call(expression):
            rows, (expression,) = self._once(rows, (expression,))
        if isinstance(expression, Var | Const):
            computed = rows.computed | {variable} if expression in rows.computed else rows.computed
            value = self.evaluator(rows.values).value(expression)
            return replace(rows.with_values({variable: value}), computed=computed)
        if not rows.computed.isdisjoint(mentioned(expression)):
            # Or PostgreSQL would double the expression at each link of a chain of BINDs.
            rows = self.combiner.evaluate_once(rows)
        extended = rows.with_values({variable: self.evaluator(rows.values).value(expression)})
        if _is_volatile_call(expression):
            return self.combiner.evaluate_once(extended)
        return replace(extended, computed=rows.computed | {variable})

    def _once(
        self, rows: Rows, expressions: Sequence[Expression]
    ) -> tuple[Rows, tuple[Expression, ...]]:
        """Move RAND() and the like into columns: the SQL of an operand may be repeated."""

        def moved(node: Any) -> Any:
            nonlocal rows
            if isinstance(node, Exists):
                return node
            if _is_volatile_call(node):
                variable = hidden(self.combiner.alias())
                rows = self.extend(rows, variable, node)
                return variable
            node = rebuild(node, moved)
            if isinstance(node, Operation) and node.name == "BNODE":
                if _SOLUTION not in rows.values:
                    rows = self.extend(rows, _SOLUTION, Operation("STRUUID", ()))
                return Operation("BNODE", (_SOLUTION, *node.args))
            return node

        changed = tuple(moved(each) if is_volatile(each) else each for each in expressions)
        return rows, changed

    def evaluator(self, values: Mapping[Var, Value]) -> Evaluator:
        context = self.combiner.context
        visible = dict(values)
        for name, value in self.outer.items():
            visible[name] = coalesce([value, values.get(name, UNBOUND)], context)
        visible.update({name: fixed(value) for name, value in self.bound.items()})
        return Evaluator(context, visible, self._exists)

    def _exists(self, pattern: Group, values: Mapping[Var, Value]) -> exp.Expr:
        outer = {name: values[name] for name in mentioned(pattern) if name in values}
        rows = replace(self, as_set=True, choices={}, outer=outer).group(pattern)
        return exp.Exists(this=rows.select([]))


def _is_volatile_call(node: object) -> bool:
    return isinstance(node, Operation) and node.name in VOLATILE and not node.args


def _inlined(parts: Sequence[Part]) -> Iterator[Part]:
    """The parts, without braces around those that are only joined."""
    for part in parts:
        if (
            isinstance(part, Group)
            and not part.filters
            and not any(isinstance(each, Optional | Minus | Bind) for each in part.parts)
        ):
            yield from _inlined(part.parts)
        else:
            yield part
