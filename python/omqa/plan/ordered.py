"""Lowering that uses the summary: it orders the joins and bounds each scan by blocks."""

from collections.abc import Sequence
from dataclasses import replace

from omqa.logic.algebra import Call, Conjunction, Goal, InBlocks, Program, binds
from omqa.logic.atoms import Atom
from omqa.logic.terms import Var
from omqa.plan.cardinality import Estimator
from omqa.plan.lower import StoredLowering
from omqa.plan.operators import Alternatives, Exists, Formula, Input, Join, Plan
from omqa.plan.order import Order, order_goals
from omqa.sqlgen.conditions import blocks_test

# A scan is bounded by blocks only for the sake of speed if that saves this share of its rows.
_WORTHWHILE_SAVING = 0.3
# Ordering more branches than this takes longer than it saves.
_MOST_ORDERED_BRANCHES = 200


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
        return (*self.joins(single), *filter(None, ordered))

    def _ordered(self, conjunction: Conjunction) -> Join | None:
        if (narrowed := self._narrower.narrow(conjunction)) is None:
            return None
        conjunction, domains = narrowed
        goals = [goal for goal in conjunction.goals if binds(goal)]
        order = order_goals(narrowed, self._estimator)
        self._explain(goals, order)
        required = {g.args[0] for g in conjunction.goals if isinstance(g, InBlocks)}
        inputs: list[Input] = []
        bound: set[Var] = set()
        for step in order.steps:
            goal = goals[step.goal]
            new = [term for term in goal.args if isinstance(term, Var) and term not in bound]
            bound.update(new)
            must_test = [variable for variable in new if variable in required]
            inputs.append(self._bounded(goal, domains, must_test, step.is_probe))
        tests: list[Formula | Exists] = []
        for goal in conjunction.goals:
            if not isinstance(goal, InBlocks) or goal.args[0] not in bound:
                tests += self.tests(goal, for_index=False)
            elif goal.checks:
                tests.append(self.check(goal))
        probes = frozenset(at for at, step in enumerate(order.steps) if step.is_probe)
        return Join(tuple(map(self.value, conjunction.head)), tuple(inputs), tuple(tests), probes)

    def _bounded(
        self, goal: Goal, domains: dict[Var, int], must_test: Sequence[Var], is_probed: bool
    ) -> Input:
        """The goal's input, with the conditions on blocks that are needed or that save work."""
        own = list(dict.fromkeys(term for term in goal.args if isinstance(term, Var)))
        alone = self._narrower.narrow(Conjunction((), (goal,)))
        possible = dict(alone.domains) if alone else {}
        tests = []
        for variable in sorted(own, key=lambda variable: variable not in must_test):
            wanted, blocks = (
                domains[variable],
                possible.get(variable, self._narrower.index.universe),
            )
            if not blocks & ~wanted or (
                blocks & self._narrower.index.unstored and variable not in must_test
            ):
                continue
            within = {**possible, variable: wanted}
            saves = not is_probed and self._saves(goal, possible, within)
            if saves or variable in must_test:
                tests.append(blocks_test(variable, wanted, blocks, for_index=saves))
                possible = within
        source = self.input(goal, is_probed)
        return (
            Alternatives(tuple(own), (Join(tuple(own), (source,), tuple(tests)),))
            if tests
            else source
        )

    def _saves(self, goal: Goal, possible: dict[Var, int], wanted: dict[Var, int]) -> bool:
        before, after = (self._estimator.goals([goal], d)[0].rows for d in (possible, wanted))
        return after < before * (1 - _WORTHWHILE_SAVING)

    def _explain(self, goals: Sequence[Goal], order: Order) -> None:
        if self.context.stages is not None:
            printer = self.context.printer()
            steps = order.described([printer.outline(goal) for goal in goals])
            self.context.record("order", cost_ms=round(order.cost / 1000, 3), steps=steps)


def _is_set(conjunction: Conjunction) -> bool:
    """Whether each head comes once: facts and definitions are sets, and nothing is projected."""
    goals = [goal for goal in conjunction.goals if binds(goal)]
    return all(isinstance(goal, Atom | Call) for goal in goals) and set(
        conjunction.head
    ).issuperset(conjunction.variables())
