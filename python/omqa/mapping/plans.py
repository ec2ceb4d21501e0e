"""Selects as the joins of a plan."""

from collections.abc import Iterable, Sequence

from sqlglot import exp

from omqa.core.terms import Var
from omqa.interrupts import checkpoint
from omqa.mapping.selects import (
    Classes,
    Input,
    Listed,
    Named,
    Nested,
    Opaque,
    Select,
    StoredFacts,
    UserTable,
    determined_inputs,
)
from omqa.mapping.values import (
    EQUAL,
    NOT_NULL,
    Apply,
    Column,
    Equality,
    Literal,
    Value,
    columns_in,
    literal_tree,
)
from omqa.plan import operators
from omqa.plan.operators import Alternatives, Exists, Formula, Join, Reference, Scan
from omqa.sqlgen.select import aliased, column, column_names
from omqa.sqlgen.select import select as select_sql


class Layout:
    """Which inputs of a select are joined, and which are only tested with EXISTS."""

    def __init__(self, select: Select):
        self.select = select
        self._determined = determined_inputs(select)
        self._shown = _inputs_of(select.head_values)
        classes = Classes(select.equalities)
        self._equalities: list[Equality] = []
        for members in classes.all():
            first, *rest = sorted(members, key=self._rank)
            self._equalities += [(member, first) for member in rest]
        self._tests = [
            test
            for test in dict.fromkeys(select.tests)
            if not (isinstance(test, Apply) and test.operator == NOT_NULL)
            or test.args[0] not in classes.members
        ]
        self._tested: list[int] = []
        for number in range(len(select.inputs)):
            if number not in self._shown | self._determined and self._is_leaf(number):
                self._tested.append(number)

    @property
    def has_duplicates(self) -> bool:
        return len(self._determined.union(self._tested)) < len(self.select.inputs)

    def _rank(self, value: Value) -> tuple[bool, bool, bool]:
        """The others of its class are compared with the first."""
        is_needed = _inputs_of([value]) <= self._shown | self._determined
        return not isinstance(value, Literal), not isinstance(value, Column), not is_needed

    def _is_leaf(self, number: int) -> bool:
        """Whether only equalities tie the input to the rest, and to no more than one other."""
        if isinstance(self.select.inputs[number], Named):
            return False  # PostgreSQL allows no recursive reference in a subquery.
        if any({number} < _inputs_of([test]) for test in self._tests):
            return False
        others: set[int] = set()
        for pair in self._equalities:
            sides = [_inputs_of([side]) for side in pair]
            if any({number} < side for side in sides):
                return False
            if {number} in sides:
                others |= (sides[0] | sides[1]) - {number}
        return len(others) <= 1 and others.isdisjoint(self._tested)

    def join(self) -> Join:
        checkpoint()
        conditions = [*(EQUAL(*pair) for pair in self._equalities), *self._tests]
        probes = []
        for number in self._tested:
            own = [each for each in conditions if number in _inputs_of([each])]
            conditions = [each for each in conditions if each not in own]
            probes.append(self._probe(number, own))
        joined = [n for n in range(len(self.select.inputs)) if n not in self._tested]
        outer = [value for _, values in probes for value in values]
        head = self.select.head_values
        used = list(dict.fromkeys(columns_in([*head, *conditions, *outer])))
        return Join(
            tuple(map(_operand, head)),
            tuple(self._input(number, used) for number in joined),
            (*map(formula, conditions), *(exists for exists, _ in probes)),
        )

    def _probe(self, number: int, conditions: Sequence[Value]) -> tuple[Exists, list[Value]]:
        local = [each for each in conditions if _inputs_of([each]) == {number}]
        ties = [
            sorted(each.args, key=lambda side: _inputs_of([side]) != {number})
            for each in conditions
            if each not in local and isinstance(each, Apply)
        ]
        inner, outer = [tie[0] for tie in ties], [tie[1] for tie in ties]
        source = self._input(number, list(dict.fromkeys(columns_in([*inner, *local]))))
        rows = Join(tuple(map(_operand, inner)), (source,), tuple(map(formula, local)))
        return Exists(Alternatives(tuple(map(_operand, outer)), (rows,))), outer

    def _input(self, number: int, used: Sequence[Column]) -> operators.Input:
        source = self.select.inputs[number]
        names = tuple(each.name for each in used if each.input == number)

        def variables(names: Iterable[str]) -> tuple[Var, ...]:
            return tuple(_variable(Column(number, name)) for name in names)

        if isinstance(source, Named):
            return Reference(source.name, variables(column_names(source.width)))
        if isinstance(source, Nested | StoredFacts):
            joins, has_duplicates = (
                joins_of(source.selects) if isinstance(source, Nested) else (source.joins, False)
            )
            args = variables(column_names(len(joins[0].head)))
            return Alternatives(args, joins, distinct=has_duplicates)
        return Scan(_relation(source), names, variables(names))


def joins_of(selects: Sequence[Select]) -> tuple[tuple[Join, ...], bool]:
    """The branches of a union, and whether it may give a row twice."""
    layouts = list(map(Layout, selects))
    has_duplicates = len(layouts) > 1 or any(layout.has_duplicates for layout in layouts)
    return tuple(layout.join() for layout in layouts), has_duplicates


def _inputs_of(values: Iterable[Value]) -> set[int]:
    return {each.input for each in columns_in(values)}


def _variable(each: Column) -> Var:
    return Var(f"{each.input}.{each.name}")


def _operand(value: Value) -> operators.Value:
    return _variable(value) if isinstance(value, Column) else formula(value)


def formula(value: Value) -> Formula:
    if isinstance(value, Literal):
        return Formula(literal_tree(value))
    if isinstance(value, Column):
        return Formula(operators.slot(0), (_variable(value),))
    return Formula(value.operator.tree(len(value.args)), tuple(map(_operand, value.args)))


def _relation(source: Input) -> exp.Expr:
    if isinstance(source, UserTable):
        name, schema = (exp.to_identifier(n, quoted=True) for n in (source.name, source.schema))
        return exp.Table(this=name, db=schema)
    if isinstance(source, Opaque):
        return exp.Subquery(this=exp.Var(this=source.sql))
    assert isinstance(source, Listed)
    names = column_names(len(source.columns))
    rows = aliased(exp.Unnest(expressions=list(map(_array, source.columns))), "v")
    rows.args["alias"].set("columns", [exp.to_identifier(name) for name in names])
    return select_sql([column("v", name) for name in names], [rows])


def _array(literals: Sequence[Literal]) -> exp.Expr:
    """One literal, however long: a node for each element would be slow to write and to parse."""
    escaped = (each.text.replace("\\", "\\\\").replace('"', '\\"') for each in literals)
    return literal_tree(Literal('{"' + '","'.join(escaped) + '"}', literals[0].sql_type + "[]"))
