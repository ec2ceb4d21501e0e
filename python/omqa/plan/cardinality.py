"""The one estimator: how many rows a goal or a conjunction has.

Stored facts are estimated from the counts of the summary, and mapped ones from PostgreSQL's
statistics.
"""

from collections.abc import Mapping, Sequence
from math import prod, sqrt
from typing import NamedTuple

from omqa.core.algebra import (
    Branches,
    Call,
    Conjunction,
    Definition,
    Filter,
    Goal,
    Group,
    Nested,
    Restriction,
    Slice,
    Values,
    binds,
)
from omqa.core.atoms import STORED_TERM, Atom, Predicate
from omqa.core.context import Knowledge
from omqa.core.expressions import COMPATIBLE, NEAR, Apply, allowed_values
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import called_by, count_goals
from omqa.plan.samples import stored_sample
from omqa.rewrite.datalog.calls import strata
from omqa.summary.index import Domains
from omqa.summary.narrow import Narrowed, Narrower

# The share of rows that a filter is taken to keep, where it names no values.
_SELECTIVITY = dict.fromkeys(("<", "<=", ">", ">="), 1 / 3) | dict.fromkeys(("!", "!="), 0.9)
_SELECTIVITY |= dict.fromkeys(("BOUND", "ISIRI", "ISLITERAL", "LANGMATCHES"), 0.5)
_OTHER_SELECTIVITY = 0.1
# Testing the text of a term costs as much as reading this many rows.
_ROWS_FOR_A_TEST = 25
# The facts that match an atom's constants are counted up to here, for so many atoms at most.
_MOST_COUNTED = 2000
_MOST_COUNTED_ATOMS = 40
# With fewer facts than this to choose from, a wrong guess costs less than a count.
_FEW_FACTS = 500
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
    def __init__(self, narrower: Narrower, definitions: Sequence[Definition] = ()):
        self.narrower = narrower
        self._index = narrower.index
        self.terms_in = self._index.terms_in
        self._atoms: dict[object, Size] = {}
        self.defined: dict[Predicate, Size] = {}
        self._parts = {
            definition.predicate: definition.computes
            for definition in definitions
            if definition.computes
        }
        self._learn(
            {
                definition.predicate: definition.branches
                for definition in definitions
                if not definition.is_opaque
            }
        )

    def _learn(self, definitions: Mapping[Predicate, Branches]) -> None:
        opaque = {p: () for branches in definitions.values() for p in called_by(branches)}
        for stratum in (
            stratum for stratum in strata({**opaque, **definitions}) if stratum[0] in definitions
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
        part = self._parts.get(predicate) or Restriction(predicate, (), Conjunction((), ()))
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

    def goal(self, goal: Goal, domains: Domains) -> Size:
        if isinstance(goal, Atom):
            if (key := (goal, *domains)) not in self._atoms:
                self._atoms[key] = self._atom(goal, domains)
            return self._atoms[key]
        if isinstance(goal, Nested):
            return self._nested(goal, domains)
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

    def _nested(self, goal: Nested, domains: Domains) -> Size:
        within = self.narrower.head_domains_of(goal, domains)
        rows, distinct, scanned, tables = self.union(goal.branches, within)
        if isinstance(goal, Group):
            rows = min(rows, prod(distinct[: goal.joined])) if goal.joined else 1.0
            distinct = [*distinct[: goal.joined], *[rows] * len(goal.aggregates)]
        elif isinstance(goal, Slice) and goal.limit is not None:
            rows = min(rows, goal.limit)
        return Size(
            rows, [min(rows, number) for number in distinct[: len(domains)]], scanned, tables
        )

    def conjunction(self, conjunction: Conjunction, head: Domains | None) -> Size | None:
        if (narrowed := self.narrower.narrow(conjunction, head)) is None:
            return None
        relations = self.relations(narrowed)
        rows, distinct = joined(relations)
        rows *= self.selectivity_across(conjunction, distinct)
        heads = [
            min(rows, distinct.get(t, rows)) if isinstance(t, Var) else 1.0
            for t in conjunction.head
        ]
        sizes = [size for _, size in relations]
        return Size(rows, heads, sum(s.scanned for s in sizes), sum(s.tables for s in sizes))

    def relations(self, narrowed: Narrowed) -> list[tuple[Goal, Size]]:
        """The goals that bind. A filter counts in the smallest of those that have its variables."""
        goals = [goal for goal in narrowed.conjunction.goals if binds(goal)]
        sizes = self.goals(goals, narrowed.domains)
        for test in narrowed.conjunction.goals:
            if isinstance(test, Filter) and (holders := _holders(test, goals)):
                at = min(holders, key=lambda at: sizes[at].rows)
                rows, distinct, scanned, tables = sizes[at]
                if getattr(test.expression, "function", None) == NEAR:
                    scanned *= _selectivity(test, {test.args[0]: rows})
                elif getattr(goals[at], "predicate", None) == STORED_TERM:
                    scanned, tables = scanned + rows * _ROWS_FOR_A_TEST, tables + 1
                rows *= _selectivity(test, dict(zip(goals[at].args, distinct, strict=True)))
                sizes[at] = Size(rows, [min(rows, number) for number in distinct], scanned, tables)
        return list(zip(goals, sizes, strict=True))

    def selectivity_across(self, conjunction: Conjunction, distinct: Mapping[Var, float]) -> float:
        """The share of a join's rows that pass the filters which no one relation can test."""
        filters = [goal for goal in conjunction.goals if isinstance(goal, Filter)]
        goals = [goal for goal in conjunction.goals if binds(goal)] if filters else []
        known: dict[Term, float] = dict(distinct.items())
        return prod(_selectivity(test, known) for test in filters if not _holders(test, goals))

    def goals(self, goals: Sequence[Goal], domains: Mapping[Var, int]) -> list[Size]:
        return [self.goal(g, [self.narrower.domain(t, domains) for t in g.args]) for g in goals]

    def _atom(self, atom: Atom, domains: Domains) -> Size:
        context = self.narrower.context
        facts = list(self._index.edges(atom.predicate).within(domains))
        if is_mapped := context.is_assertion(atom.predicate):
            total, distinct, _ = context.knowledge.scan_statistics(atom.predicate)
        else:
            total = float(sum(number for _, number in facts))
            distinct = [self._terms_at(at, facts) for at in range(len(atom.args))]
        rows = total
        for at, term in enumerate(atom.args):
            if isinstance(term, Const) or term in atom.args[:at]:
                rows /= max(1.0, distinct[at])
        if not is_mapped and {isinstance(term, Var) for term in atom.args} == {True, False}:
            rows = counted if (counted := self._counted(atom, total)) is not None else rows
        return Size(rows, [min(number, rows) for number in distinct], rows, 1)

    def _terms_at(self, place: int, facts: Sequence[tuple[tuple[int, ...], int]]) -> float:
        per_block: dict[int, int] = {}
        for blocks, number in facts:
            per_block[blocks[place]] = per_block.get(blocks[place], 0) + number
        return float(sum(min(n, self._index.size(block) or n) for block, n in per_block.items()))

    def _counted(self, atom: Atom, total: float) -> float | None:
        """How many of `total` facts match the atom's constants, which only the data can tell.

        A block of strings holds both an address that one fact has and a name that thousands have.
        """
        context = self.narrower.context
        if atom not in context.counts:
            is_stored = atom.predicate in context.knowledge.layout.locations
            if total < _FEW_FACTS or not is_stored or len(context.counts) >= _MOST_COUNTED_ATOMS:
                return None
            context.counts[atom] = count_matches(atom, context.ids, context.knowledge)
        every = self._index.edges(atom.predicate).total
        counted: float = context.counts[atom]
        if counted >= _MOST_COUNTED:
            counted = sqrt(counted * every)
        # Between all of the matches being in the allowed blocks, and only their share.
        return min(total, counted * sqrt(total / every))


def count_matches(atom: Atom, ids: Mapping[Const, int], knowledge: Knowledge) -> int:
    known = [ids[term] if isinstance(term, Const) else None for term in atom.args]
    return knowledge.count_facts(atom.predicate, known, _MOST_COUNTED)


def _holders(test: Filter, goals: Sequence[Goal]) -> list[int]:
    return [at for at, g in enumerate(goals) if test.args and set(test.args).issubset(g.args)]


def _selectivity(test: Filter, distinct: Mapping[Term, float]) -> float:
    expression = test.expression
    if not isinstance(expression, Apply):
        return _OTHER_SELECTIVITY
    is_join = expression.function in ("=", "SAMETERM", COMPATIBLE) and not any(
        isinstance(arg, Apply) for arg in expression.args
    )
    values = 1 if is_join else allowed_values(expression)
    if values is None or not all(term in distinct for term in test.args):
        return _SELECTIVITY.get(expression.function, _OTHER_SELECTIVITY)
    return min(1.0, values / max([1.0, *(distinct[term] for term in test.args)]))


def _is_class(branch: Conjunction) -> bool:
    return (
        len(branch.goals) == 1 and type(branch.goals[0]) is Atom and len(branch.goals[0].args) == 1
    )


def joined(relations: Sequence[tuple[Goal, Size]]) -> tuple[float, dict[Var, float]]:
    """The rows of a join, and each variable's number of terms."""
    rows = 1.0
    distinct: dict[Var, float] = {}
    left = [
        (size.rows, {t: n for t, n in zip(goal.args, size.distinct, strict=True) if type(t) is Var})
        for goal, size in relations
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
