"""Programs over stored and mapped facts as plans. Terms stay key columns until they are shown."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, count

from omqa.core.algebra import Call, Conjunction, Goal, Program, Tagged, Union, Values, goals_within
from omqa.core.atoms import Atom, Predicate
from omqa.core.context import Context
from omqa.core.graphs import components
from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.mapping.cells import Form, common_form, encoding_of, may_meet
from omqa.mapping.containment import minimise
from omqa.mapping.joins import Operand, join, operand
from omqa.mapping.listed import listed_operand
from omqa.mapping.plans import Layout, joins_of
from omqa.mapping.selects import Named, Select, by_forms, estimate, nest, reading, whole_row
from omqa.mapping.shapes import Shape
from omqa.mapping.stored import StoredSelects
from omqa.mapping.values import Operator
from omqa.plan.operators import Plan, Table
from omqa.sqlgen.conditions import tagged_test
from omqa.sqlgen.encoding import Encoding, Spelled

# Comparing every two forms of a longer union takes more time than it saves.
_MOST_SEPARATE_FORMS = 64


def lower_mapped(program: Program, context: Context) -> tuple[Plan, tuple[Encoding, ...]]:
    lowering = _Lowering(program, context)
    groups = by_forms(lowering.union(program.branches))
    if not groups:
        return Plan(("text", "text") * program.arity, ()), (Spelled(),) * program.arity
    forms = _common(groups)
    are_separate = 1 < len(groups) <= _MOST_SEPARATE_FORMS and not any(
        all(map(may_meet, one, other)) for one, other in combinations(groups, 2)
    )
    if are_separate:
        # Duplicates go while they are still keys, so that each string is built once.
        selects = [_as_set(group) for group in groups.values()]
    else:
        selects = [select for group in groups.values() for select in group]
    joins, has_duplicates = joins_of([select.converted(forms) for select in selects])
    context.record("mappings", branches=len(joins), terms=[_described(form) for form in forms])
    has_duplicates = (has_duplicates and not are_separate) or not _types(forms)
    plan = Plan(_types(forms), joins, tuple(lowering.tables), has_duplicates)
    return plan, tuple(map(encoding_of, forms))


def _common(rows: Iterable[tuple[Form, ...]]) -> tuple[Form, ...]:
    return tuple(common_form(column) for column in zip(*rows, strict=True))


def _types(forms: Sequence[Form]) -> tuple[str, ...]:
    return tuple(sql_type for form in forms for sql_type in form.types)


def _as_set(selects: Sequence[Select]) -> Select:
    is_set = len(selects) == 1 and not Layout(selects[0]).has_duplicates
    return selects[0] if is_set else nest(selects)


def _described(form: Form) -> str:
    return str(form) if isinstance(form, Shape) else type(form).__name__.lower()


class _Lowering:
    def __init__(self, program: Program, context: Context):
        self.tables: list[Table] = []
        self._context = context
        self._mappings = context.knowledge.mappings
        self._stored = StoredSelects(context)
        self._defined: dict[Predicate, list[Select]] = {}
        self._names = (f"d{number}" for number in count(1))
        self._define_all(program)

    def union(self, branches: Iterable[Conjunction]) -> list[Select]:
        stored: list[Conjunction] = []
        selects: list[Select] = []
        for branch in branches:
            checkpoint()
            if self._stored.covers(branch):
                stored.append(branch)
            else:
                selects += self._conjunction(branch)
        return minimise([*selects, *self._stored.selects(stored)])

    def _conjunction(self, conjunction: Conjunction) -> list[Select]:
        tests = [goal for goal in conjunction.goals if isinstance(goal, Tagged)]
        if not all(t.holds_for(t.args[0]) for t in tests if isinstance(t.args[0], Const)):
            return []
        binding = [goal for goal in conjunction.goals if not isinstance(goal, Tagged)]
        operands = [self._operand(goal) for goal in binding if not isinstance(goal, Values)]
        lists = (goal for goal in binding if isinstance(goal, Values))
        operands += [listed_operand(goal, operands, self._context) for goal in lists]
        for test in tests:
            at = next((n for n, e in enumerate(operands) if test.args[0] in e.variables), None)
            if at is not None:
                operands[at] = _passing(operands[at], test)
        uses = Counter([*conjunction.head, *(v for each in operands for v in each.variables)])
        needed: set[Term] = {term for term in uses if uses[term] > 1}
        return join(conjunction.head, [each.project(needed) for each in operands])

    def _operand(self, goal: Goal) -> Operand:
        if isinstance(goal, Union):
            return operand(goal.args, self.union(goal.branches))
        if isinstance(goal, Call):
            return operand(goal.args, self._defined.get(goal.predicate, []))
        assert isinstance(goal, Atom), "blocks are tested only in programs over stored facts"
        if assertion := self._mappings.assertion(goal.predicate):
            return operand(assertion.spelled(goal.args) or goal.args, [assertion.select])
        variables = tuple(dict.fromkeys(term for term in goal.args if isinstance(term, Var)))
        return Operand(variables, self._stored.selects([Conjunction(variables, (goal,))]))

    def _define_all(self, program: Program) -> None:
        bodies = {each.predicate: each.branches for each in program.definitions}

        def called(predicate: Predicate) -> list[Predicate]:
            return _calls(bodies.get(predicate, ()))

        for together in components(_calls(program.branches), called):
            first = together[0]
            if len(together) > 1 or first in called(first):
                self._define_together({each: bodies[each] for each in together})
            else:
                groups = by_forms(self.union(bodies.get(first, ()))).values()
                self._defined[first] = [self._named(group) for group in groups]

    def _named(self, selects: list[Select]) -> Select:
        if len(selects) == 1 and len(selects[0].inputs) <= 1:
            return selects[0]
        name, forms = next(self._names), selects[0].forms
        self.tables.append(Table(name, _types(forms), joins_of(selects)[0]))
        return _reference(name, forms, sum(map(estimate, selects)))

    def _define_together(self, bodies: dict[Predicate, tuple[Conjunction, ...]]) -> None:
        """A recursive table has one form in each column: widen them until they hold all."""
        names = {predicate: next(self._names) for predicate in bodies}
        forms: dict[Predicate, tuple[Form, ...]] = {}
        found: dict[Predicate, list[Select]] = {}
        before = None
        while before != forms:
            before = dict(forms)
            for predicate, branches in bodies.items():
                found[predicate] = self.union(branches)
                if rows := [s.forms for s in found[predicate] + self._defined.get(predicate, [])]:
                    forms[predicate] = _common(rows)
                    self._defined[predicate] = [_reference(names[predicate], forms[predicate])]
        for predicate, own in forms.items():
            selects = [select.converted(own) for select in found[predicate]]
            self.tables.append(Table(names[predicate], _types(own), joins_of(selects)[0]))


def _calls(branches: Sequence[Conjunction]) -> list[Predicate]:
    return [goal.predicate for goal in goals_within(branches) if isinstance(goal, Call)]


def _reference(name: str, forms: Sequence[Form], rows: float = Named.rows) -> Select:
    return reading(Named(name, len(_types(forms)), keys=whole_row(forms), rows=rows), forms)


def _passing(source: Operand, test: Tagged) -> Operand:
    at = source.variables.index(test.args[0])
    kept = []
    for select in source.selects:
        form, values = select.head[at]
        verdicts = {True, False} if form.tags is None else set(map(test.accepts, form.tags))
        if verdicts == {True} and test.lexical is None:
            kept.append(select)
        elif True in verdicts:
            kept.append(select._replace(tests=(*select.tests, _tester(test, form)(*values))))
    return Operand(source.variables, kept)


def _tester(test: Tagged, form: Form) -> Operator:
    tree = tagged_test(test, encoding_of(form), [Var("")] * len(form.types)).tree
    return Operator(tree.sql(), build=lambda *_: tree)
