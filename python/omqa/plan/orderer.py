"""The one join orderer: what a conjunction costs at best, with the nested goals that it holds."""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import NamedTuple

from omqa.core.algebra import (
    Call,
    Conjunction,
    Correlated,
    Goal,
    Nested,
    Program,
    Slice,
    Values,
    binds,
)
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import goal_and_within, is_flat, join_conditions, origins_of
from omqa.plan.cardinality import Estimator
from omqa.plan.costs import costs_of
from omqa.plan.order import NO_STEPS, Order, Subgoal, best_order, extended, is_worth_probing
from omqa.summary.bundles import RowBundle
from omqa.summary.narrow import Narrowed, narrower_for

# Sorting a row, with the look-up of its text, in probes.
_SORTING = 3.0
# A limit is planned for if it leaves no more than this share of the rows.
_SMALL_SHARE = 0.1


class Request(NamedTuple):
    """How a conjunction is to be evaluated."""

    domains: tuple[int, ...] | None = None
    """Of its head."""
    given: frozenset[int] = frozenset()
    """The positions of its head whose terms are known, one row of them at a time."""
    as_set: bool = True
    wanted: int | None = None
    """How many of its rows will be read, if not all."""


_WHOLE = Request()


class Ordering(NamedTuple):
    narrowed: Narrowed
    order: Order
    """Of its relations."""
    probed: tuple[Goal, ...]
    """Those of its correlated goals that are looked up for each row."""
    rows: float
    cost: float


def orderer_for(program: Program, context: Context) -> "JoinOrderer":
    """Passes keep the meaning of each definition, so those that follow can share one orderer."""
    key = (*(definition.predicate for definition in program.definitions), context.reads_mappings)
    if context.orderer is None or context.orderer[0] != key:
        estimator = Estimator(narrower_for(program, context), program.definitions)
        context.orderer = key, JoinOrderer(estimator)
    orderer: JoinOrderer = context.orderer[1]
    return orderer


class JoinOrderer:
    def __init__(self, estimator: Estimator):
        self.estimator = estimator
        self.context = estimator.narrower.context
        self.costs = costs_of(self.context)
        self._orderings: dict[tuple[Conjunction, Request], Ordering | None] = {}

    def order(self, conjunction: Conjunction, request: Request = _WHOLE) -> Ordering | None:
        """None if it has no rows."""
        if (key := (conjunction, request)) not in self._orderings:
            narrowed = self.estimator.narrower.narrow(conjunction, request.domains)
            self._orderings[key] = narrowed and self._ordering(narrowed, request)
        return self._orderings[key]

    def _ordering(self, narrowed: Narrowed, request: Request) -> Ordering:
        conjunction, domains = narrowed
        subgoals = self.subgoals(narrowed, request.as_set)
        known = (conjunction.head[at] for at in request.given)
        start = Order(given=frozenset(term for term in known if isinstance(term, Var)))
        order = self.order_of(subgoals, start)
        rows = order.rows * self.estimator.selectivity_across(conjunction, order.distinct)
        if request.wanted is not None and request.wanted < _SMALL_SHARE * rows:
            start = start._replace(share=max(1, request.wanted) / rows)
            relations = filter(binds, conjunction.goals)
            for at in [n for n, g in enumerate(relations) if isinstance(g, Slice) and g.leads]:
                start = extended(start, at, subgoals[at], self.costs)
            order, rows = self.order_of(subgoals, start), float(request.wanted)
        cost, probed = order.cost, []
        for goal in conjunction.goals:
            if isinstance(goal, Correlated):
                whole, one = (self.cost(goal, domains, request.as_set, k) for k in ((), goal.args))
                probing, scanning = rows * one, whole + rows * self.costs.join
                is_cheaper = probing < scanning and is_worth_probing(one, whole, self.costs)
                if is_probe := is_cheaper or join_conditions(goal) is None:
                    probed.append(goal)
                cost += probing if is_probe else scanning
        return Ordering(narrowed, order, tuple(probed), rows, cost)

    def order_of(self, subgoals: list[Subgoal], start: Order = NO_STEPS) -> Order:
        if self.context.options.order == "cost" or start.steps:
            return best_order(subgoals, self.costs, start)
        for at, subgoal in enumerate(subgoals):
            start = extended(start, at, subgoal, self.costs)
        return start

    def subgoals(self, narrowed: Narrowed, as_set: bool = True) -> list[Subgoal]:
        """One for each relation."""
        conjunction, domains = narrowed
        uses = Counter(term for goal in conjunction.goals for term in set(goal.args))
        found = []
        for goal, size in self.estimator.relations(narrowed):
            variables = {
                term: number
                for term, number in zip(goal.args, size.distinct, strict=True)
                if isinstance(term, Var)
                and (uses[term] > 1 or term in conjunction.head or not as_set)
            }
            if is_flat(goal) and not origins_of(goal, self.context).mapped:
                found.append(Subgoal(variables, size, _has_index(goal)))
            else:
                cost = cache(partial(self.cost, goal, domains, as_set))
                found.append(Subgoal(variables, size, not isinstance(goal, Slice), cost=cost))
        return found

    def request(
        self,
        goal: Nested,
        domains: Mapping[Var, int],
        known: Collection[Term],
        as_set: bool,
        wanted: int | None = None,
    ) -> Request:
        """What the goal asks of its branches, when it is evaluated for some `known` terms."""
        joined = enumerate(goal.args[: goal.joined])
        is_correlated = isinstance(goal, Correlated)
        given = (at for at, t in joined if t in known and (is_correlated or isinstance(t, Var)))
        if isinstance(goal, Slice):
            wanted = goal.rows_wanted
        elif goal.joined < len(goal.args):
            wanted = None
        within = self.estimator.narrower.body_domains(goal, domains)
        known_domains = None if within is None else tuple(within)
        return Request(known_domains, frozenset(given), goal.reads_a_set(as_set), wanted)

    def cost(
        self, goal: Goal, domains: Mapping[Var, int], as_set: bool, known: Collection[Term] = ()
    ) -> float:
        """Of finding the goal's rows once: all of them, or those for one row of `known` terms."""
        if isinstance(goal, Nested):
            request = self.request(goal, domains, known, as_set)
            orderings = list(filter(None, (self.order(b, request) for b in goal.branches)))
            is_sorted = isinstance(goal, Slice) and bool(goal.descending)
            return sum(o.cost + is_sorted * o.rows * _SORTING * self.costs.probe for o in orderings)
        assert isinstance(goal, Atom), "of the plain relations, only mapped atoms differ in cost"
        (size,) = self.estimator.goals([goal], domains)
        table = self.context.knowledge.scan_statistics(goal.predicate)
        found = [
            size.rows / max(1.0, 1.0 if isinstance(term, Const) else number)
            for term, number, is_indexed in zip(
                goal.args, size.distinct, table.indexed, strict=True
            )
            if is_indexed and (isinstance(term, Const) or term in known)
        ]
        scanning = table.rows * self.costs.scan
        return min([scanning, *(self.costs.probe * (1 + rows / 4) for rows in found)])


def _has_index(goal: Goal) -> bool:
    return not any(
        isinstance(inner, Call | Values) or isinstance(getattr(inner, "predicate", None), RowBundle)
        for inner in goal_and_within(goal)
    )
