"""Programs over stored facts as plans. Each term is its id, and PostgreSQL orders the joins."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from omqa.core.algebra import (
    Call,
    Conjunction,
    Goal,
    InBlocks,
    Program,
    Tagged,
    Union,
    Values,
    binds,
    constants_within,
)
from omqa.core.atoms import Atom, Predicate
from omqa.core.blocks import EVERY_BLOCK
from omqa.core.context import Context
from omqa.core.layout import Layout
from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.plan.bundles import Bundle
from omqa.plan.operators import (
    Alternatives,
    Exists,
    Formula,
    Input,
    Join,
    Plan,
    Reference,
    Table,
    Value,
)
from omqa.plan.recursive_joins import led_by
from omqa.plan.scans import Scans, listed, nothing
from omqa.rewrite.datalog_calls import called_by
from omqa.rewrite.datalog_nearby import NEAR
from omqa.sqlgen.conditions import as_id, blocks_test, tagged_test
from omqa.sqlgen.encoding import Stored
from omqa.sqlgen.parameters import hole


def _existence(source: Input) -> Exists:
    """PostgreSQL 15 pushes no join condition into a branch of a union that has a WHERE, and would
    scan it for each row. Under an OR the test stays a subquery, which it probes or hashes."""
    is_union = isinstance(source, Alternatives) and len(source.branches) > 1
    return Exists(source, unless=Formula(exp.false()) if is_union else None)


class StoredLowering:
    def __init__(
        self, context: Context, layout: Layout | None = None, ids: Mapping[Const, int] | None = None
    ):
        """With `layout` and `ids`, the plan reads a summary that is laid out like the data."""
        self.context = context
        self._ids = ids
        self._scans = Scans(layout or context.knowledge.layout, self.value)
        self._table_names: dict[Predicate, str] = {}

    def plan(self, program: Program) -> Plan:
        if self._ids is None:
            self.context.identify(constants_within(program.conjunctions()))
        tables = tuple(
            Table(self._name(d.predicate), ("bigint",) * d.predicate.arity, self.joins(d.branches))
            for d in program.definitions
        )
        return Plan(("bigint",) * program.arity, self.outermost(program.branches), tables)

    def outermost(self, branches: Sequence[Conjunction]) -> tuple[Join, ...]:
        return self.joins(branches)

    def encoding(self, tags: frozenset[str] | None = None) -> Stored:
        return Stored(self.context.knowledge.layout.schema, tags, self.context.unstored())

    def value(self, term: Term) -> Value:
        if isinstance(term, Var):
            return term
        if self._ids is None and (number := self.context.parameters.hole_of(term)) is not None:
            return Formula(as_id(hole(number)))
        return Formula(as_id(exp.Literal.number(self._id(term))))

    def _id(self, constant: Const) -> int:
        if constant in self.context.parameters.ids:
            self.context.parameters.are_swappable = False
        if self._ids is not None:
            return self._ids.get(constant, -1)
        if constant not in self.context.ids:
            self.context.identify([constant])
        return self.context.ids[constant]

    def _name(self, predicate: Predicate) -> str:
        return self._table_names.setdefault(predicate, f"d{len(self._table_names) + 1}")

    def input(self, goal: Goal, is_probed: bool = False) -> Input:
        if isinstance(goal, Atom) and isinstance(goal.predicate, Bundle):
            return goal.predicate.scan([self.value(term) for term in goal.args], is_probed)
        if isinstance(goal, Atom):
            return self._scans.atom(goal)
        args = tuple(map(self.value, goal.args))
        if isinstance(goal, Union):
            joins = self.joins(goal.branches, is_probed)
            if near := self._table_names.get(NEAR):
                joins = tuple(led_by(join, {near}.__contains__) for join in joins)
            return Alternatives(args, joins) if joins else nothing(args)
        if isinstance(goal, Call):
            return Reference(self._name(goal.predicate), args)
        assert isinstance(goal, Values), "a test binds nothing, so it is no input"
        return listed(args, [[self._id(constant) for constant in row] for row in goal.rows])

    def join(self, conjunction: Conjunction, is_probed: bool = False) -> Join:
        """Unions repeat their rows, and a join would multiply the repeats. So one that only tests
        a term becomes EXISTS, and one of whole queries is made distinct."""
        goals = conjunction.goals
        inputs: list[Input] = []
        tests = [test for goal in goals for test in self.tests(goal, not is_probed)]
        is_alone = sum(map(binds, goals)) == 1
        plain = [not is_alone and isinstance(g, Union) and not called_by(g.branches) for g in goals]
        unary = [
            is_plain and len(goal.args) == 1 for goal, is_plain in zip(goals, plain, strict=True)
        ]
        bound = {
            t for at, goal in enumerate(goals) if binds(goal) and not unary[at] for t in goal.args
        }
        for at, goal in enumerate(goals):
            if unary[at] and goal.args[0] in bound:
                tests.append(_existence(self.input(goal, is_probed=False)))
            elif binds(goal):
                bound.update(goal.args)
                source = self.input(goal, is_probed)
                if plain[at] and isinstance(source, Alternatives) and not is_probed:
                    source = replace(source, distinct=any(j.inputs[1:] for j in source.branches))
                inputs.append(source)
        return Join(tuple(map(self.value, conjunction.head)), tuple(inputs), tuple(tests))

    def tests(self, goal: Goal, for_index: bool) -> list[Formula | Exists]:
        if isinstance(goal, Tagged):
            return [tagged_test(goal, self.encoding(), [self.value(goal.args[0])])]
        if not isinstance(goal, InBlocks):
            return []
        within = blocks_test(self.value(goal.args[0]), goal.blocks, EVERY_BLOCK, for_index)
        return [within, self.check(goal)] if goal.checks else [within]

    def check(self, goal: InBlocks) -> Exists:
        proven = blocks_test(self.value(goal.args[0]), goal.proven, goal.blocks, for_index=False)
        return Exists(
            self.input(Union(goal.args, goal.checks), is_probed=True), proven, is_probed=True
        )

    def joins(self, branches: Iterable[Conjunction], is_probed: bool = False) -> tuple[Join, ...]:
        joins: list[Join] = []
        alike: dict[object, list[tuple[Conjunction, Atom, int]]] = {}
        for branch in branches:
            checkpoint()
            if not self._is_stored(branch):
                continue
            match branch.goals:
                case (Atom() as atom,) | (Call(), Atom() as atom) if (
                    place := self._scans.location(atom.predicate)
                ) and place.predicate_id is not None:
                    head = tuple(term if isinstance(term, Var) else None for term in branch.head)
                    key = (place.table, head, atom.args, branch.goals[:-1])
                    alike.setdefault(key, []).append((branch, atom, place.predicate_id))
                case _:
                    joins.append(self.join(branch, is_probed))
        return (*joins, *(self._folded(group, is_probed) for group in alike.values()))

    def _is_stored(self, branch: Conjunction) -> bool:
        """A predicate that never had a fact has no table to read."""
        predicates = (goal.predicate for goal in branch.goals if isinstance(goal, Atom))
        return all(isinstance(each, Bundle) or self._scans.location(each) for each in predicates)

    def _folded(self, group: Sequence[tuple[Conjunction, Atom, int]], is_probed: bool) -> Join:
        first, atom, _ = group[0]
        if len(group) == 1:
            return self.join(first, is_probed)
        labels = {
            at: Var(f"^label{at}")
            for at, term in enumerate(first.head)
            if any(branch.head[at] != term for branch, _, _ in group)
        }
        head = [labels.get(at) or self.value(term) for at, term in enumerate(first.head)]
        guards = tuple(map(self.input, first.goals[:-1]))
        if not labels and not guards:
            return self._scans.any_of(head, atom, [number for _, _, number in group], is_probed)
        rows = [
            [number, *(self._id(c) for at in labels if isinstance(c := branch.head[at], Const))]
            for branch, _, number in group
        ]
        return self._scans.labelled(head, atom, list(labels.values()), rows, guards)
