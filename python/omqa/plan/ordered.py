"""Lowering that uses the summary: it orders the joins and bounds each scan by blocks."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

from omqa.core.algebra import Call, Conjunction, Goal, InBlocks, Program, binds
from omqa.core.atoms import Atom
from omqa.core.terms import Term, Var
from omqa.plan.cardinality import Estimator
from omqa.plan.lower import StoredLowering
from omqa.plan.operators import Alternatives, Exists, Formula, Input, Join, Plan
from omqa.plan.order import Order, order_goals
from omqa.plan.scans import ballast
from omqa.sqlgen.conditions import blocks_test

# A scan is bounded by blocks only for the sake of speed if that saves this share of its rows.
_WORTHWHILE_SAVING = 0.3
# Ordering more branches than this takes longer than it saves.
_MOST_ORDERED_BRANCHES = 200
# Below this many rows, it hardly matters what PostgreSQL expects or how many are duplicates.
MANY_ROWS = 1000


class OrderedLowering(StoredLowering):
    def __init__(self, estimator: Estimator):
        super().__init__(estimator.narrower.context)
        self._estimator = estimator
        self._narrower = estimator.narrower

    def plan(self, program: Program) -> Plan:
        plan = super().plan(program)
        is_set = len(program.branches) == 1 and program.arity > 0 and _is_set(program.branches[0])
        return replace(plan, has_duplicates=not is_set)

    def outermost(self, branches: Sequence[Conjunction]) -> tuple[Join, ...]:
        if len(branches) > _MOST_ORDERED_BRANCHES:
            return self.joins(branches)
        single = [branch for branch in branches if len(branch.goals) < 2]
        ordered = (self._ordered(branch) for branch in branches if len(branch.goals) > 1)
        return (*self.joins(single), *(join for joins in ordered for join in joins))

    def _ordered(self, conjunction: Conjunction) -> Sequence[Join]:
        if (narrowed := self._narrower.narrow(conjunction)) is None:
            return ()
        conjunction, domains = narrowed
        goals = [goal for goal in conjunction.goals if binds(goal)]
        order = order_goals(narrowed, self._estimator)
        self._explain(goals, order)
        required: set[Term] = {g.args[0] for g in conjunction.goals if isinstance(g, InBlocks)}
        tests, tested = self._last_tests(conjunction)
        # A Boolean query or a short list of answers can stop early, unless a step needs all rows.
        wants_all = bool(conjunction.head) and self.context.options.limit is None
        join, rows = Join((), (), probes=frozenset()), 1.0
        bound: dict[Var, None] = {}
        for at, step in enumerate(order.steps):
            later = {term for each in order.steps[at:] for term in goals[each.goal].args}
            kept = tuple(v for v in bound if v in later or v in tested or v in conjunction.head)
            if rows >= MANY_ROWS and kept:
                distinct = order.steps[at - 1].distinct
                is_repetitive = 2 * prod(distinct.get(v, rows) for v in kept) < rows
                if is_repetitive or (at > 1 and not step.is_probe and wants_all):
                    so_far = (replace(join, head=kept), ballast(["bigint"] * len(kept), rows))
                    join = Join(
                        (), (Alternatives(kept, so_far, is_repetitive),), probes=frozenset()
                    )
            goal = goals[step.goal]
            new = [term for term in goal.args if isinstance(term, Var) and term not in bound]
            source = self._bounded(goal, domains, set(new), required, step.is_probe)
            if step.distinct_on is not None and (len(goals) > 1 or tests):
                new = [variable for variable in new if variable in step.distinct_on]
                source = Alternatives(step.distinct_on, (Join(step.distinct_on, (source,)),), True)
            bound.update(dict.fromkeys(new))
            probes = {*(join.probes or ()), *[len(join.inputs)] * step.is_probe}
            join, rows = Join((), (*join.inputs, source), probes=frozenset(probes)), step.rows
        join = replace(join, head=tuple(map(self.value, conjunction.head)), tests=tests)
        if rows >= MANY_ROWS and len(goals) > 1 and wants_all:
            return join, ballast(["bigint"] * len(join.head), rows)
        return (join,)

    def _last_tests(
        self, conjunction: Conjunction
    ) -> tuple[tuple[Formula | Exists, ...], set[Var]]:
        """The tests that no scan takes over, and their variables."""
        tests: list[Formula | Exists] = []
        tested: set[Var] = set()
        for goal in conjunction.goals:
            if isinstance(goal, InBlocks) and isinstance(goal.args[0], Var):
                own: Sequence[Formula | Exists] = [self.check(goal)] if goal.checks else []
            else:
                own = self.tests(goal, for_index=False)
            tests += own
            tested.update(term for term in goal.args if own and isinstance(term, Var))
        return tuple(tests), tested

    def _bounded(
        self,
        goal: Goal,
        domains: dict[Var, int],
        new: set[Var],
        required: set[Term],
        is_probed: bool,
    ) -> Input:
        """The goal's input, with the conditions on blocks that are required or that save work."""
        index = self._narrower.index
        own = tuple(dict.fromkeys(term for term in goal.args if isinstance(term, Var)))
        alone = self._narrower.narrow(Conjunction((), (goal,)))
        possible = dict(alone.domains) if alone else {}
        tests = []
        for variable in sorted(own, key=lambda variable: variable not in required & new):
            wanted, blocks = domains[variable], possible.get(variable, index.universe)
            if blocks & ~wanted and not wanted & index.unstored:
                within = {**possible, variable: wanted}
                is_given = is_probed and variable not in new
                saves = not is_given and self._saves(goal, possible, within)
                if saves or (variable in required and variable in new):
                    for_index = saves and not is_probed
                    tests.append(blocks_test(variable, wanted, blocks, for_index))
                    possible = within
        source = self.input(goal, is_probed)
        return Alternatives(own, (Join(own, (source,), tuple(tests)),)) if tests else source

    def _saves(self, goal: Goal, possible: dict[Var, int], wanted: dict[Var, int]) -> bool:
        before, after = (self._estimator.goals([goal], d)[0].rows for d in (possible, wanted))
        return after < before * (1 - _WORTHWHILE_SAVING)

    def _explain(self, goals: Sequence[Goal], order: Order) -> None:
        if self.context.stages is not None:
            steps = order.described([self.context.printer().outline(goal) for goal in goals])
            self.context.record("order", cost_ms=round(order.cost / 1000, 3), steps=steps)


def _is_set(conjunction: Conjunction) -> bool:
    """Whether each head comes once: facts and definitions are sets, and nothing is projected."""
    goals = [goal for goal in conjunction.goals if binds(goal)]
    is_projected = not set(conjunction.head).issuperset(conjunction.variables())
    return not is_projected and all(isinstance(goal, Atom | Call) for goal in goals)
