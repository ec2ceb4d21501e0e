"""The cheapest cover, by exhaustive search (ECov, EDL) or by greedy search (GCov, GDL)."""

from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from omqa.core.rules import CQ
from omqa.rewrite.budget import Budget
from omqa.rewrite.covers import Cover, moves

Cost = Callable[[Cover], float]


class Search(NamedTuple):
    best: Cover
    costs: dict[Cover, float]
    """Of every cover that was tried."""
    is_cut_short: bool = False


def greedy(query: CQ, start: Cover, cost: Cost, seconds: float) -> Search:
    """Takes the best move for as long as one lowers the cost and there is time."""
    deadline = monotonic() + seconds
    costs = {start: cost(start)}
    current = start
    while True:
        for cover in moves(query, current):
            if monotonic() > deadline:
                return Search(min(costs, key=costs.__getitem__), costs, is_cut_short=True)
            if cover not in costs:
                costs[cover] = cost(cover)
        if (best := min(costs, key=costs.__getitem__)) == current:
            return Search(best, costs)
        current = best


def exhaustive(query: CQ, start: Cover, cost: Cost, budget: Budget) -> Search:
    """Every union of fragments, each also with any one atom added to a fragment (Algorithm 3)."""
    costs = {start: cost(start)}
    safe = deque([start])
    while safe:
        for cover in moves(query, safe.popleft()):
            if cover not in costs:
                budget.spend(len(query.body))
                costs[cover] = cost(cover)
                if all(fragment.atoms == fragment.own for fragment in cover):
                    safe.append(cover)
    return Search(min(costs, key=costs.__getitem__), costs)
