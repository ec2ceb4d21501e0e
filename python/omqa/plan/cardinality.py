"""How many rows a goal or a conjunction has, from the counts of the summary."""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

from omqa.logic.algebra import Call, Conjunction, Goal, Union, Values, binds
from omqa.logic.atoms import Atom
from omqa.logic.terms import Const, Var
from omqa.summary.blocks import members
from omqa.summary.index import Domains
from omqa.summary.narrow import Narrower

# Rows for each term of its widest column, for a defined predicate that was never sampled.
_UNSAMPLED_FAN_OUT = 4.0


class Size(NamedTuple):
    rows: float
    distinct: Sequence[float]
    """The number of different terms at each argument."""
    scanned: float
    """The rows read to find them all."""
    tables: int
    """The look-ups that it takes to find those of one term."""


class Estimator:
    def __init__(self, narrower: Narrower, counted: Callable[[Atom, float], float | None]):
        """`counted` may know better than the average how many facts match an atom's constants."""
        self.narrower = narrower
        self._index = narrower.index
        self._counted = counted

    def terms_in(self, blocks: int) -> float:
        return float(max(1, sum(map(self._index.size, members(blocks & self._index.universe)))))

    def goal(self, goal: Goal, domains: Domains) -> Size:
        if isinstance(goal, Atom):
            return self._atom(goal, domains)
        if isinstance(goal, Union):
            return self.union(goal.branches, domains)
        if isinstance(goal, Values):
            distinct = [float(len(set(column))) for column in zip(*goal.rows, strict=True)]
            return Size(len(goal.rows), distinct or [0.0] * len(domains), len(goal.rows), 1)
        terms = [self.terms_in(blocks) for blocks in domains]
        free = [n for n, term in zip(terms, goal.args, strict=True) if isinstance(term, Var)]
        rows = min(prod(free), max(free, default=1) * _UNSAMPLED_FAN_OUT)
        return Size(rows, terms, rows if isinstance(goal, Call) else 0, 1)

    def union(self, branches: Sequence[Conjunction], domains: Domains) -> Size:
        rows = scanned = 0.0
        tables = 0
        distinct = [0.0] * len(domains)
        for branch in branches:
            if size := self.conjunction(branch, domains):
                rows, scanned, tables = (
                    rows + size.rows,
                    scanned + size.scanned,
                    tables + size.tables,
                )
                distinct = [a + b for a, b in zip(distinct, size.distinct, strict=True)]
        distinct = [min(n, self.terms_in(b)) for n, b in zip(distinct, domains, strict=True)]
        return Size(rows, distinct, scanned, tables)

    def conjunction(self, conjunction: Conjunction, head: Domains | None) -> Size | None:
        if (narrowed := self.narrower.narrow(conjunction, head)) is None:
            return None
        goals = [goal for goal in narrowed.conjunction.goals if binds(goal)]
        sizes = self.goals(goals, narrowed.domains)
        rows, distinct = joined(goals, sizes)
        heads = [min(rows, distinct[t]) if isinstance(t, Var) else 1.0 for t in conjunction.head]
        return Size(rows, heads, sum(s.scanned for s in sizes), sum(s.tables for s in sizes))

    def goals(self, goals: Sequence[Goal], domains: dict[Var, int]) -> list[Size]:
        return [self.goal(g, [self.narrower.domain(t, domains) for t in g.args]) for g in goals]

    def _atom(self, atom: Atom, domains: Domains) -> Size:
        facts = list(self._index.edges(atom.predicate).within(domains))
        rows = total = float(sum(number for _, number in facts))
        distinct = []
        for at, term in enumerate(atom.args):
            per_block: dict[int, int] = {}
            for blocks, number in facts:
                per_block[blocks[at]] = per_block.get(blocks[at], 0) + number
            distinct.append(
                float(sum(min(n, self._index.size(b) or n) for b, n in per_block.items()))
            )
            if isinstance(term, Const) or term in atom.args[:at]:
                rows /= max(1.0, distinct[-1])
        if any(isinstance(term, Const) for term in atom.args):
            counted = self._counted(atom, total)
            rows = rows if counted is None else counted
        return Size(rows, [min(n, rows) for n in distinct], rows, 1)


def joined(goals: Sequence[Goal], sizes: Sequence[Size]) -> tuple[float, dict[Var, float]]:
    """The rows of a join, and each variable's terms: the fewer are taken to be among the more."""
    rows = 1.0
    distinct: dict[Var, float] = {}
    for goal, size in zip(goals, sizes, strict=True):
        rows *= size.rows
        for term, number in zip(goal.args, size.distinct, strict=True):
            if isinstance(term, Var):
                if term in distinct:
                    rows /= max(1.0, number, distinct[term])
                distinct[term] = min(number, distinct.get(term, number))
    return rows, distinct
