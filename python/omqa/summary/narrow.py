"""Drop what cannot match, by arc consistency over the blocks that each variable may take.

In `q(x) :- headOf(x, y), (Professor(x) | Course(x))`, no block of courses has a `headOf` fact,
so the branch `Course(x)` goes.

A domain holds every block in which the term may sit, since a mapped term can sit in several.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from omqa.core.algebra import (
    Call,
    Conjunction,
    Definition,
    Goal,
    InBlocks,
    Program,
    Tagged,
    Union,
    Values,
    constants_within,
    goals_within,
)
from omqa.core.atoms import Atom, Predicate
from omqa.core.blocks import block_of
from omqa.core.context import Context
from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.summary.index import Domains, index_of


class Narrowed(NamedTuple):
    conjunction: Conjunction
    domains: dict[Var, int]


class Dropped(NamedTuple):
    branch: Conjunction
    args: tuple[Term, ...] | None
    """Of the union that held the branch. None for a branch of the program."""
    goal: Goal | None
    """The goal that was left with no match."""


@dataclass
class Narrower:
    context: Context
    calls: dict[Predicate, Domains | None] = field(default_factory=dict)
    """What each definition can hold, or None if nothing. One that is absent can hold anything."""
    dropped: list[Dropped] | None = None

    def __post_init__(self) -> None:
        self.index = index_of(self.context.knowledge.summary)
        self._culprit: Goal | None = None

    def domain(self, term: Term, domains: dict[Var, int]) -> int:
        if isinstance(term, Var):
            return domains.get(term, self.index.universe)
        if term not in self.context.ids:
            self.context.identify([term])
        term_id = self.context.ids[term]
        if term_id < 0:
            return self.index.unstored | self.index.summary.mapped
        return self.index.widen(1 << block_of(term_id))

    def head_domains(self, narrowed: Narrowed) -> list[int]:
        return [self.domain(term, narrowed.domains) for term in narrowed.conjunction.head]

    def narrow(self, conjunction: Conjunction, head: Domains | None = None) -> Narrowed | None:
        """What is left of the conjunction when its head must be within the given domains."""
        domains: dict[Var, int] = {}
        self._culprit = None
        if head is not None and not self._restrict(conjunction.head, head, domains):
            return None
        goals = list(conjunction.goals)
        revised_at: list[list[int] | None] = [None] * len(goals)
        is_changing = True
        while is_changing:
            checkpoint()
            is_changing = False
            for at, goal in enumerate(goals):
                before = [self.domain(term, domains) for term in goal.args]
                if before == revised_at[at]:
                    continue
                goals[at], support = self.revise(goal, before)
                if support is None or not self._restrict(goal.args, support, domains):
                    self._culprit = goal
                    return None
                revised_at[at] = after = [self.domain(term, domains) for term in goal.args]
                is_changing |= after != before and len(goals) > 1
        return Narrowed(Conjunction(conjunction.head, tuple(goals)), domains)

    def _restrict(self, terms: Sequence[Term], allowed: Domains, domains: dict[Var, int]) -> bool:
        for term, blocks in zip(terms, allowed, strict=True):
            if not (left := self.domain(term, domains) & blocks):
                return False
            if isinstance(term, Var):
                domains[term] = left
        return True

    def revise(self, goal: Goal, domains: Domains) -> tuple[Goal, Domains | None]:
        """What is left of the goal within the domains of its arguments, and of those domains."""
        if isinstance(goal, Atom):
            support = self.index.edges(goal.predicate).support(domains)
            if support and self.index.summary.overlaps:
                support = [self.index.widen(blocks) for blocks in support]
            return goal, support
        if isinstance(goal, Union):
            branches, support = self.narrow_branches(goal.branches, domains, goal.args)
            return Union(goal.args, branches), support
        if isinstance(goal, Call):
            return goal, self.calls.get(goal.predicate, domains)
        if isinstance(goal, Values):
            return self._revise_values(goal, domains)
        if isinstance(goal, InBlocks):
            return goal, [goal.blocks]
        return goal, [~self.index.verdicts(goal)[1]]

    def narrow_branches(
        self,
        branches: Sequence[Conjunction],
        domains: Domains | None,
        args: tuple[Term, ...] | None = None,
    ) -> tuple[tuple[Conjunction, ...], Domains | None]:
        kept: list[Conjunction] = []
        support: list[int] | None = None
        for branch in branches:
            if (narrowed := self.narrow(branch, domains)) is not None:
                kept.append(self._without_passed_tests(narrowed))
                found = self.head_domains(narrowed)
                support = [a | b for a, b in zip(support or found, found, strict=True)]
            elif self.dropped is not None:
                self.dropped.append(Dropped(branch, args, self._culprit))
        return tuple(kept), support

    def _without_passed_tests(self, narrowed: Narrowed) -> Conjunction:
        """A test stays if it is what narrowed the domain: only the other goals may make it idle."""
        conjunction = narrowed.conjunction
        tests = [goal for goal in conjunction.goals if isinstance(goal, Tagged)]
        if not tests:
            return conjunction
        rest = tuple(goal for goal in conjunction.goals if not isinstance(goal, Tagged))
        dropped, self.dropped = self.dropped, None
        untested = self.narrow(Conjunction(conjunction.head, rest))
        self.dropped = dropped
        domains = untested.domains if untested else {}
        needed = [t for t in tests if self.domain(t.args[0], domains) & ~self.index.verdicts(t)[0]]
        return Conjunction(conjunction.head, (*rest, *needed))

    def _revise_values(self, goal: Values, domains: Domains) -> tuple[Goal, Domains | None]:
        rows: list[tuple[Const, ...]] = []
        support = [0] * len(domains)
        for row in goal.rows:
            checkpoint()
            found = [self.domain(c, {}) & blocks for c, blocks in zip(row, domains, strict=True)]
            if all(found):
                rows.append(row)
                support = [a | b for a, b in zip(support, found, strict=True)]
        return Values(goal.args, tuple(rows)), support if rows else None

    def learn(self, definitions: Sequence[Definition]) -> None:
        """Find the least domains that the definitions can hold."""
        callers: dict[Predicate, list[tuple[Predicate, Conjunction]]] = defaultdict(list)
        pending = []
        for definition in definitions:
            self.calls[definition.predicate] = None
            for branch in definition.branches:
                pending.append((definition.predicate, branch))
                for called in {g.predicate for g in goals_within([branch]) if isinstance(g, Call)}:
                    callers[called].append(pending[-1])
        while pending:
            grown: dict[Predicate, None] = {}
            for predicate, branch in pending:
                if (narrowed := self.narrow(branch)) is not None:
                    known, found = self.calls[predicate], self.head_domains(narrowed)
                    found = [a | b for a, b in zip(known or found, found, strict=True)]
                    if found != known:
                        self.calls[predicate], grown[predicate] = found, None
            pending = list({id(each): each for p in grown for each in callers[p]}.values())


def narrower_for(program: Program, context: Context) -> Narrower:
    definitions = [each for each in program.definitions if not each.is_opaque]
    branches = (*program.branches, *(branch for each in definitions for branch in each.branches))
    context.identify(constants_within(branches))
    narrower = Narrower(context)
    narrower.learn(definitions)
    return narrower


def narrow(program: Program, narrower: Narrower) -> Program:
    return program.map_branches(
        lambda branches: narrower.narrow_branches(branches, None)[0], skip_opaque=True
    )
