"""What a rewriting costs to evaluate, in microseconds (Bursztyn, section 3.2.1).

The terms are the thesis's: a statement's start, scans, joins, materialised fragments and removed
duplicates. Two are added because PostgreSQL's times follow them: each table of a statement costs
planning, and a join may probe an index where the thesis always scans.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

from omqa.core.algebra import Conjunction, Union, binds
from omqa.core.rules import CQ
from omqa.core.terms import Var
from omqa.plan.cardinality import Size
from omqa.plan.order import Subgoal, best_order
from omqa.plan.orderer import JoinOrderer
from omqa.rewrite.ucq import count_queries


class Estimate(NamedTuple):
    cost: float
    rows: float


class CostModel:
    def __init__(self, orderer: JoinOrderer):
        self.orderer, self.estimator, self.costs = orderer, orderer.estimator, orderer.costs

    def as_written(self, branches: Sequence[Conjunction]) -> Estimate:
        """Each union is evaluated once, as in a USCQ."""
        cost = rows = 0.0
        for branch in branches:
            if ordering := self.orderer.order(branch):
                cost += ordering.cost + ordering.order.tables * self.costs.table
                rows += ordering.rows
        return Estimate(cost + rows * self.costs.distinct, rows)

    def distributed(self, branches: Sequence[Conjunction]) -> Estimate:
        """As a UCQ, without building it: a branch of a union is read once for each choice in
        the other unions (equation 3.2)."""
        cost = rows = 0.0
        for branch in branches:
            if ordering := self.orderer.order(branch):
                narrowed, order = ordering.narrowed, ordering.order
                goals = [goal for goal in narrowed.conjunction.goals if binds(goal)]
                widths = [count_queries(g.branches) if isinstance(g, Union) else 1 for g in goals]
                sizes = [size.scanned for size in self.estimator.goals(goals, narrowed.domains)]
                queries = float(min(prod(widths), 10**30))
                repeated = sum(size * queries / n for size, n in zip(sizes, widths, strict=True))
                cost += order.cost * repeated / max(1.0, sum(sizes))
                cost += queries * len(goals) * self.costs.table
                rows += order.rows
        return Estimate(cost + rows * self.costs.distinct, rows)

    def fragment(self, query: CQ, branches: Sequence[Conjunction]) -> tuple[float, Subgoal]:
        """The cost of a fragment's UCQ, and its result as an input of the join above it."""
        cost, rows = self.distributed(branches)
        universe = [self.estimator.narrower.index.universe] * len(query.head)
        distinct = self.estimator.union(branches, universe).distinct
        rows = min(rows, prod(distinct))
        pairs = zip(query.head, distinct, strict=True)
        terms = {term: min(rows, number) for term, number in pairs if isinstance(term, Var)}
        return cost, Subgoal(terms, Size(rows, distinct, rows, 0), may_probe=False)

    def joined(self, fragments: Sequence[tuple[float, Subgoal]]) -> float:
        """Equation 3.1: all fragments but the largest are materialised."""
        order = best_order([result for _, result in fragments], self.costs)
        materialised = sum(sorted(result.size.rows for _, result in fragments)[:-1])
        evaluated = sum(cost for cost, _ in fragments)
        return (
            evaluated
            + order.cost
            + materialised * self.costs.store
            + order.rows * self.costs.distinct
        )
