"""The order of a conjunction's goals, by dynamic programming over the sets already joined."""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import NamedTuple

from omqa.core.terms import Var
from omqa.interrupts import checkpoint
from omqa.plan.cardinality import Size, agreement
from omqa.plan.costs import Costs

# The sets of one size that are extended. Up to seven goals, that is all of them.
_MOST_SETS = 35
# From this many goals, only the cheapest set of each size is.
_GREEDY_GOALS = 16
# Rows of a goal for each value that matters, beyond which it is made distinct.
_MOST_REPEATS = 1.5
_FEW_PROBES = 10
_NONE: frozenset[Var] = frozenset()


class Step(NamedTuple):
    goal: int
    is_probe: bool
    rows: float
    """After this step."""
    distinct: Mapping[Var, float]
    """The number of different terms of each variable, after this step."""
    takes: frozenset[Var]
    """The variables whose values so far narrow the goal, if it is probed."""
    distinct_on: tuple[Var, ...] | None = None
    """Set if the goal repeats these variables so often that it is made distinct first."""


class Order(NamedTuple):
    steps: tuple[Step, ...] = ()
    cost: float = 0.0
    tables: int = 0
    groups: tuple[frozenset[Var], ...] = ()
    """The variables so far. No goal so far joins those of two groups."""
    given: frozenset[Var] = _NONE
    """Those that have one value from the start."""
    share: float = 1.0
    """Of its rows, those that will be read. Probes stop then, but a scan is made in full."""

    @property
    def rows(self) -> float:
        return self.steps[-1].rows if self.steps else 1.0

    @property
    def distinct(self) -> Mapping[Var, float]:
        return self.steps[-1].distinct if self.steps else dict.fromkeys(self.given, 1.0)

    def described(self, goals: Sequence[str]) -> list[str]:
        return [
            f"{'probe' if step.is_probe else 'scan'} {goals[step.goal]}: {step.rows:,.0f} rows"
            for step in self.steps
        ]


class Subgoal(NamedTuple):
    variables: dict[Var, float]
    """Those that matter outside the goal, each with its number of different terms."""
    size: Size
    may_probe: bool
    facts: Mapping[frozenset[Var], float] | None = None
    """For an inferred goal: the facts that it derives for one value of these variables."""
    cost: Callable[[frozenset[Var]], float] | None = None
    """For a goal with joins or mapped facts: its cost for one value of these variables."""


NO_STEPS = Order()


def is_worth_probing(one: float, whole: float, costs: Costs) -> bool:
    """Whether a look-up is so much cheaper than all rows that a low estimate does little harm."""
    return one < max(whole / 2, _FEW_PROBES * costs.probe)


def best_order(goals: Sequence[Subgoal], costs: Costs, start: Order = NO_STEPS) -> Order:
    best = {sum(1 << step.goal for step in start.steps): start}
    most_sets = _MOST_SETS if len(goals) < _GREEDY_GOALS else 1
    for _ in goals[len(start.steps) :]:
        checkpoint()
        longer: dict[int, Order] = {}
        for done, order in best.items():
            left = [at for at in range(len(goals)) if not done >> at & 1]
            bound = order.distinct.keys()
            for at in [at for at in left if not bound.isdisjoint(goals[at].variables)] or left:
                grown = extended(order, at, goals[at], costs)
                if (known := longer.get(done | 1 << at)) is None or grown.cost < known.cost:
                    longer[done | 1 << at] = grown
        best = dict(sorted(longer.items(), key=lambda item: item[1].cost)[:most_sets])
    return next(iter(best.values()))


def extended(order: Order, at: int, goal: Subgoal, costs: Costs) -> Order:
    """The order with one more goal, probed or scanned, whichever is cheaper."""
    before, size = order.rows, goal.size
    different = prod(goal.variables.values())
    is_repetitive = size.rows > _MOST_REPEATS * different
    matches = rows = different if is_repetitive else size.rows
    distinct = dict(order.distinct)
    bound = takes = frozenset(distinct.keys() & goal.variables)
    groups = order.groups or (order.given,)
    met = [group for group in groups if not bound.isdisjoint(group)]
    for group in met:
        matches /= agreement({v: goal.variables[v] for v in bound & group}, distinct)
    distinct = {**goal.variables, **distinct}
    joining = (before + rows + before * matches) * costs.join if order.steps or bound else 0.0
    joining += is_repetitive * size.rows * costs.distinct
    if len(bound) == len(goal.variables):
        matches = min(matches, 1.0)
    may_probe = goal.may_probe or goal.facts is not None
    if goal.cost and goal.facts is None:
        one, whole = goal.cost(bound), goal.cost(_NONE)
        scanning, probing = whole + joining, before * one * order.share
        may_probe = may_probe and is_worth_probing(one, whole, costs)
    elif goal.facts is None:
        scanning = size.scanned * costs.scan + joining
        # A test ends at its first match, so only a miss looks into every table.
        misses = 1 - matches if len(bound) == len(goal.variables) else 1.0
        lookups = 1 + max(0, size.tables - 1) * misses
        probing = before * order.share * (lookups * costs.probe + matches * costs.scan)
    else:
        scanning = goal.facts[frozenset()] * costs.derive + joining
        derived = {
            own: facts * min(before, prod(order.distinct[variable] for variable in own))
            for own, facts in goal.facts.items()
            if own <= bound
        }
        takes = min(derived, key=derived.__getitem__)
        joining = before * (1 + matches) * costs.join
        # The goals so far run twice: once more to give the call its values.
        probing = order.cost + derived[takes] * costs.derive + joining
    is_probe = bool(takes) and may_probe and probing < scanning
    # Estimates below one row are not to be trusted.
    step = Step(at, is_probe, max(1.0, before * matches), distinct, takes if is_probe else _NONE)
    if is_repetitive and not (is_probe and len(bound) == len(goal.variables)):
        step = step._replace(distinct_on=tuple(goal.variables))
    cost = order.cost + (probing if is_probe else scanning)
    groups = (*(g for g in groups if g not in met), _NONE.union(goal.variables, *met))
    return Order((*order.steps, step), cost, order.tables + size.tables, groups, *order[4:])
