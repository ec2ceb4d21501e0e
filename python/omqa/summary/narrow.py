"""Arc consistency over the blocks that each variable may take.

A domain holds every block in which the term may sit, since a mapped term can sit in several. An
unbound variable counts as a term that the dictionary lacks.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from omqa.core.algebra import (
    Branches,
    Call,
    Conjunction,
    Definition,
    Exists,
    Extend,
    Filter,
    Goal,
    Group,
    InBlocks,
    LeftJoin,
    Nested,
    Program,
    Slice,
    Tagged,
    Union,
    UnionAll,
    Values,
)
from omqa.core.atoms import Atom, Predicate
from omqa.core.blocks import block_of
from omqa.core.context import Context
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import constants_within, goals_within, has_joins
from omqa.interrupts import checkpoint
from omqa.summary.bundles import Bundle
from omqa.summary.index import Domains, index_of


class Narrowed(NamedTuple):
    conjunction: Conjunction
    domains: dict[Var, int]


class Dropped(NamedTuple):
    branch: Conjunction
    args: tuple[Term, ...] | None
    """Of the union that held the branch. None for a branch of anything else."""
    goal: Goal | None
    """The goal that was left with no match."""


@dataclass
class Narrower:
    context: Context
    calls: dict[Predicate, Domains | None] = field(default_factory=dict)
    """What each definition can hold, or None if nothing. One that is absent can hold anything."""
    dropped: list[Dropped] | None = None

    def __post_init__(self) -> None:
        self.index = index_of(self.context.summary)
        self._culprit: Goal | None = None

    def domain(self, term: Term, domains: Mapping[Var, int]) -> int:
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
        if isinstance(goal, Nested):
            return self._revise_nested(goal, domains)
        if isinstance(goal, Filter | Extend):
            return goal, domains
        if isinstance(goal, Call):
            return goal, self.calls.get(goal.predicate, domains)
        if isinstance(goal, Values):
            return self._revise_values(goal, domains)
        if isinstance(goal, InBlocks):
            return goal, [self.index.widen(goal.blocks)]
        return goal, [~self.index.verdicts(goal)[1]]

    def _revise_nested(self, goal: Nested, domains: Domains) -> tuple[Goal, Domains | None]:
        shown = goal.args if isinstance(goal, Union | UnionAll) else None
        branches, support = self.narrow_branches(
            goal.branches, self.head_domains_of(goal, domains), shown
        )
        goal = goal.with_branches(branches)
        if isinstance(goal, LeftJoin):
            found = support[goal.inputs :] if support else [0] * len(goal.outputs)
            outputs = (blocks | self.index.unstored for blocks in found)
            return goal, [*domains[: goal.inputs], *outputs, *domains[goal.inputs + len(found) :]]
        if (isinstance(goal, Exists) and goal.negated) or (
            isinstance(goal, Group) and not goal.joined
        ):
            return goal, domains
        width = len(domains) if isinstance(goal, Slice) else goal.joined
        return goal, None if support is None else [*support[:width], *domains[width:]]

    def head_domains_of(self, goal: Nested, domains: Domains) -> Domains:
        """Of the heads that can matter to the goal, when its arguments have these domains."""
        width = len(goal.branches[0].head) if goal.branches else len(domains)
        return [*domains[: goal.joined], *[self.index.universe] * (width - goal.joined)]

    def body_domains(self, goal: Nested, domains: Mapping[Var, int]) -> Domains | None:
        """Likewise, from those of the variables. None if no head can be ruled out."""
        own = [self.domain(term, domains) for term in goal.args]
        return self.head_domains_of(goal, own) if goal.joined else None

    def is_stored(self, variable: Var, narrowed: Narrowed) -> bool:
        """Whether the variable's term is sure to be in the dictionary."""
        if not self.domain(variable, narrowed.domains) & ~self.index.stored:
            return True
        holders = (goal for goal in narrowed.conjunction.goals if variable in goal.args)
        return self.context.reads_mappings and any(map(self._gives_stored_terms, holders))

    def _gives_stored_terms(self, goal: Goal) -> bool:
        if isinstance(goal, Atom):
            return not (
                isinstance(goal.predicate, Bundle) or self.context.is_assertion(goal.predicate)
            )
        return isinstance(goal, Union) and all(
            all(isinstance(term, Var) for term in branch.head)
            and all(
                isinstance(g, Tagged | InBlocks | Filter) or self._gives_stored_terms(g)
                for g in branch.goals
            )
            for branch in goal.branches
        )

    def map_narrowed(
        self, program: Program, change: Callable[[Narrowed], Conjunction], in_definitions: bool
    ) -> Program:
        """Change the outermost conjunctions, and those within nested goals that have joins."""

        def within(branches: Branches, head: Domains | None, descends: bool) -> Branches:
            found = filter(None, (self.narrow(branch, head) for branch in branches))
            return tuple(change(descended(own) if descends else own) for own in found)

        def descended(narrowed: Narrowed) -> Narrowed:
            goals = (
                goal.with_branches(
                    within(goal.branches, self.body_domains(goal, narrowed.domains), True)
                )
                if isinstance(goal, Nested) and has_joins(goal)
                else goal
                for goal in narrowed.conjunction.goals
            )
            return Narrowed(Conjunction(narrowed.conjunction.head, tuple(goals)), narrowed.domains)

        definitions = tuple(
            replace(own, branches=within(own.branches, None, False))
            if in_definitions and not own.is_opaque
            else own
            for own in program.definitions
        )
        return replace(
            program, branches=within(program.branches, None, True), definitions=definitions
        )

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
            pending = list({id(caller): caller for p in grown for caller in callers[p]}.values())


def narrower_for(program: Program, context: Context) -> Narrower:
    definitions = [definition for definition in program.definitions if not definition.is_opaque]
    branches = (
        *program.branches,
        *(branch for definition in definitions for branch in definition.branches),
    )
    context.identify(constants_within(branches))
    narrower = Narrower(context)
    narrower.learn(definitions)
    return narrower
