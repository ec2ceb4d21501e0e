"""The order of a conjunction's goals, by dynamic programming over the sets already joined."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from omqa.interrupts import checkpoint
from omqa.logic.algebra import Conjunction, Goal, Union, binds, goals_within
from omqa.logic.atoms import Atom
from omqa.logic.terms import Var
from omqa.plan.cardinality import Estimator, Size
from omqa.plan.costs import Costs, costs_of
from omqa.summary.narrow import Narrowed

# The sets of one size that are extended. Up to seven goals, that is all of them.
_MOST_SETS = 35


class Step(NamedTuple):
    goal: int
    is_probe: bool
    rows: float
    """After this step."""


class Order(NamedTuple):
    steps: tuple[Step, ...]
    cost: float
    distinct: dict[Var, float]
    tables: int = 0

    @property
    def rows(self) -> float:
        return self.steps[-1].rows if self.steps else 1.0


class Subgoal(NamedTuple):
    variables: dict[Var, float]
    """Those that matter outside the goal, each with its number of different terms."""
    size: Size
    may_probe: bool


def order_goals(narrowed: Narrowed, estimator: Estimator) -> Order:
    """The best order of the goals that bind."""
    conjunction, domains = narrowed
    goals = [goal for goal in conjunction.goals if binds(goal)]
    uses = Counter(term for goal in conjunction.goals for term in set(goal.args))
    needed = {v for v in conjunction.variables() if uses[v] > 1 or v in conjunction.head}
    subgoals = [
        _subgoal(goal, size, needed, _has_index(goal))
        for goal, size in zip(goals, estimator.goals(goals, domains), strict=True)
    ]
    return best_order(subgoals, costs_of(estimator.narrower.context))


def _has_index(goal: Goal) -> bool:
    within = goals_within([Conjunction((), (goal,))])
    return all(isinstance(each, Atom | Union) or not binds(each) for each in within)


def _subgoal(goal: Goal, size: Size, needed: set[Var], may_probe: bool) -> Subgoal:
    pairs = zip(goal.args, size.distinct, strict=True)
    return Subgoal({t: n for t, n in pairs if isinstance(t, Var) and t in needed}, size, may_probe)


def best_order(goals: Sequence[Subgoal], costs: Costs) -> Order:
    best = {0: Order((), 0.0, {})}
    most_sets = _MOST_SETS if len(goals) < 16 else 1
    for _ in goals:
        checkpoint()
        longer: dict[int, Order] = {}
        for done, order in best.items():
            left = [at for at in range(len(goals)) if not done >> at & 1]
            joining = [
                at for at in left if not order.distinct.keys().isdisjoint(goals[at].variables)
            ]
            for at in joining or left:
                extended = extend(order, at, goals[at], costs)
                if (known := longer.get(done | 1 << at)) is None or extended.cost < known.cost:
                    longer[done | 1 << at] = extended
        best = dict(sorted(longer.items(), key=lambda item: item[1].cost)[:most_sets])
    return next(iter(best.values()))


def extend(order: Order, at: int, goal: Subgoal, costs: Costs) -> Order:
    """The order with one more goal, probed or scanned, whichever is cheaper."""
    before, size = order.rows, goal.size
    matches = size.rows
    distinct = dict(order.distinct)
    for variable, number in goal.variables.items():
        if variable in distinct:
            matches /= max(1.0, number, distinct[variable])
        distinct[variable] = min(number, distinct.get(variable, number))
    is_joined = len(distinct) < len(order.distinct) + len(goal.variables)
    scanning = size.scanned * costs.scan
    if order.steps:
        scanning += (before + size.rows + before * matches) * costs.join
    if len(distinct) == len(order.distinct):
        matches = min(matches, 1.0)
    probing = before * (size.tables * costs.probe + matches * costs.scan)
    is_probe = is_joined and goal.may_probe and probing < scanning
    # Estimates below one row are not to be trusted.
    step = Step(at, is_probe, max(1.0, before * matches))
    cost = order.cost + (probing if is_probe else scanning)
    return Order((*order.steps, step), cost, distinct, order.tables + size.tables)
