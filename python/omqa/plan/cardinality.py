"""How many rows a goal or a conjunction has, from the counts of the summary."""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

from omqa.core.algebra import (
    Call,
    Conjunction,
    Definition,
    Goal,
    Part,
    Union,
    Values,
    binds,
    count_goals,
)
from omqa.core.atoms import Atom, Predicate
from omqa.core.blocks import members
from omqa.core.terms import Const, Var
from omqa.plan.samples import stored_sample
from omqa.rewrite.datalog_calls import Branches, called_by, strata
from omqa.summary.index import Domains
from omqa.summary.narrow import Narrower

# How many times its first round a recursion is taken to yield, where nothing was sampled.
_RECURSION_GROWTH = 8.0
# For a larger recursion, that guess is not worth the time that it takes.
_MOST_ESTIMATED_GOALS = 200


class Size(NamedTuple):
    rows: float
    distinct: Sequence[float]
    """The number of different terms at each argument."""
    scanned: float
    """The rows read to find them all."""
    tables: int
    """The look-ups that it takes to find those of one term."""

    @property
    def different_rows(self) -> float:
        return min(self.rows, prod(self.distinct))


class Sampled(NamedTuple):
    rows: float
    distinct: Sequence[float]
    facts: float
    """The intermediate facts that it takes to derive the rows."""

    @property
    def size(self) -> Size:
        return Size(self.rows, self.distinct, self.rows, 1)


class Estimator:
    def __init__(
        self,
        narrower: Narrower,
        counted: Callable[[Atom, float], float | None] = lambda atom, total: None,
        definitions: Sequence[Definition] = (),
    ):
        """`counted` may know better than the average how many facts match an atom's constants."""
        self.narrower = narrower
        self._index = narrower.index
        self._counted = counted
        self._atoms: dict[object, Size] = {}
        self.orders: dict[Conjunction, Any] = {}
        """Those found so far, as the choice of a form and lowering ask for the same."""
        self.defined: dict[Predicate, Size] = {}
        self._parts = {each.predicate: each.computes for each in definitions if each.computes}
        self._learn({each.predicate: each.branches for each in definitions if not each.is_opaque})

    def _learn(self, definitions: Mapping[Predicate, Branches]) -> None:
        opaque = {p: () for branches in definitions.values() for p in called_by(branches)}
        for stratum in (
            each for each in strata({**opaque, **definitions}) if each[0] in definitions
        ):
            if count_goals(b for p in stratum for b in definitions[p]) > _MOST_ESTIMATED_GOALS:
                sizes = ((p, self.sampled(p)) for p in stratum)
                self.defined.update((p, s.size) for p, s in sizes if s)
                continue
            self.defined.update((p, Size(0, [0] * p.arity, 0, 1)) for p in stratum)
            is_recursive = len(stratum) > 1 or stratum[0] in called_by(definitions[stratum[0]])
            for predicate in stratum * (2 if len(stratum) > 1 else 1):
                if sampled := self.sampled(predicate):
                    self.defined[predicate] = sampled.size
                    continue
                anything = [self._index.universe] * predicate.arity
                rows, distinct, _, _ = self.union(definitions[predicate], anything)
                if is_recursive:
                    held = self.narrower.calls.get(predicate) or anything
                    rows = min(max(1.0, rows) * _RECURSION_GROWTH, prod(map(self.terms_in, held)))
                self.defined[predicate] = Size(rows, distinct, rows, 1)

    def sampled(self, predicate: Predicate) -> Sampled | None:
        """What the samples say of a definition, or of the part of one that it computes."""
        part = self._parts.get(predicate) or Part(predicate, (), Conjunction((), ()))
        sample = stored_sample(part.whole, self.narrower.context.knowledge.statistics)
        if sample is None:
            return None
        held = self.narrower.calls.get(predicate)
        seed = self.conjunction(part.seed, held and [held[at] for at in part.places])
        if seed is None:
            return Sampled(0.0, [0.0] * predicate.arity, 0.0)
        possible = prod(sample.terms[at] for at in part.places)
        values = min(max(1.0, seed.rows), max(1.0, prod(seed.distinct)), possible)
        rows = sample.rows * values / possible
        given = dict(zip(part.places, seed.distinct, strict=True))
        distinct = [min(rows, given.get(at, n), n) for at, n in enumerate(sample.terms)]
        return Sampled(
            rows, distinct, values * sample.facts_for(at in given for at in range(predicate.arity))
        )

    def terms_in(self, blocks: int) -> float:
        return float(max(1, sum(map(self._index.size, members(blocks & self._index.universe)))))

    def goal(self, goal: Goal, domains: Domains) -> Size:
        if isinstance(goal, Atom):
            if (key := (goal, *domains)) not in self._atoms:
                self._atoms[key] = self._atom(goal, domains)
            return self._atoms[key]
        if isinstance(goal, Union):
            return self.union(goal.branches, domains)
        if isinstance(goal, Values):
            distinct = [float(len(set(column))) for column in zip(*goal.rows, strict=True)]
            return Size(len(goal.rows), distinct or [0.0] * len(domains), len(goal.rows), 1)
        assert isinstance(goal, Call), "a test has no rows"
        terms = [self.terms_in(blocks) for blocks in domains]
        whole = self.defined.get(goal.predicate) or Size(max(terms, default=1), terms, 0, 1)
        rows = whole.rows
        for term, number, allowed in zip(goal.args, whole.distinct, terms, strict=True):
            rows /= max(1.0, number if isinstance(term, Const) else number / allowed)
        distinct = [min(rows, *pair) for pair in zip(whole.distinct, terms, strict=True)]
        return Size(rows, distinct, whole.rows, 1)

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
        # All classes share one table.
        classes = sum(_is_class(branch) for branch in branches)
        tables = max(min(1, tables), tables - max(0, classes - 1))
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
        if {type(term) for term in atom.args} == {Const, Var}:
            counted = self._counted(atom, total)
            rows = rows if counted is None else counted
        return Size(rows, [min(n, rows) for n in distinct], rows, 1)


def _is_class(branch: Conjunction) -> bool:
    return (
        len(branch.goals) == 1 and type(branch.goals[0]) is Atom and len(branch.goals[0].args) == 1
    )


def joined(goals: Sequence[Goal], sizes: Sequence[Size]) -> tuple[float, dict[Var, float]]:
    """The rows of a join, and each variable's number of terms."""
    rows = 1.0
    distinct: dict[Var, float] = {}
    left = [
        (size.rows, {t: n for t, n in zip(goal.args, size.distinct, strict=True) if type(t) is Var})
        for goal, size in zip(goals, sizes, strict=True)
    ]
    while left:
        at = next((at for at, (_, own) in enumerate(left) if own.keys() & distinct.keys()), 0)
        number, own = left.pop(at)
        is_test = bool(own) and own.keys() <= distinct.keys()
        matches = number / agreement(own, distinct)
        rows *= min(matches, 1.0) if is_test else matches
    return rows, distinct


def agreement(own: Mapping[Var, float], known: dict[Var, float]) -> float:
    """One in how many of a goal's rows agrees with a given row of a join. Adds to `known`.

    The fewer terms are taken to be among the more. Only the most selective variable counts: where
    a query closes a cycle, its author expects the data to do so too.
    """
    odds = max(
        (max(n, known[variable]) for variable, n in own.items() if variable in known), default=1
    )
    known.update({variable: min(n, known.get(variable, n)) for variable, n in own.items()})
    return max(1.0, odds)
