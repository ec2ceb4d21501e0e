"""The terms that a large program can meet when it starts from a query's constants.

Magic sets would copy each of thousands of rules. Instead, one definition `near` follows the
asserted facts from the constants, in each direction in which some rule passes values on. Every
fact in a proof of an answer is among those terms, so the program need read no other.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from omqa.core.algebra import Call, Conjunction, Definition, Goal, Nested, Union, binds
from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog.sideways import (
    bound_places,
    can_seed,
    has_call,
    seed_of,
    sideways,
    terms_at,
    useful_seeds,
)
from omqa.rewrite.hierarchy import numbered

NEAR = Predicate(INTERNAL + "near", 1)

# A predicate, and the place at which it is asked for a near term.
_Demand = tuple[Predicate, int]


class MagicSet(NamedTuple):
    branches: tuple[Conjunction, ...]
    """Those of the query, reading the facts beside their calls from near terms only."""
    definition: Definition


class _NeedsEverything(Exception):
    """Some atom gets no value from a constant."""


def magic_set_of(
    branches: Iterable[Conjunction],
    rules: Mapping[Predicate, Sequence[Rule]],
    asserted: Iterable[Predicate],
) -> MagicSet | None:
    """None unless constants limit every call of the branches."""
    search = _SeedSearch()
    try:
        started = tuple(search.start(branch, []) for branch in branches)
        search.follow(rules)
    except _NeedsEverything:
        return None
    source, target = numbered(0), numbered(1)
    edges = tuple(
        Conjunction((fact.args[place], other), (fact,))
        for fact in (branch(*map(numbered, range(branch.arity))) for branch in asserted)
        for place in range(len(fact.args))
        if (fact.predicate, place) in search.demands
        for other in fact.args
        if other != fact.args[place]
    )
    step = Conjunction((target,), (Call(NEAR, (source,)), Union((source, target), edges)))
    seeds = useful_seeds(NEAR, search.seeds)
    return MagicSet(started, Definition(NEAR, (*seeds, *[step] * bool(edges))))


class _SeedSearch:
    def __init__(self) -> None:
        self.seeds: dict[Conjunction, None] = {}
        self.demands: set[_Demand] = set()

    def start(self, conjunction: Conjunction, given: Sequence[Goal]) -> Conjunction:
        """Note the demands of the query's calls, and where their terms come from."""
        goals, known = list(conjunction.goals), list(given)
        left = {at for at, goal in enumerate(goals) if has_call(goal)}
        for at in sideways(conjunction.goals, known) if left else ():
            if at in left:
                left.remove(at)
                goals[at] = self._start_goal(goals[at], known)
            if can_seed(conjunction.goals[at]):
                known += self._without_calls(conjunction.goals[at])
        for at in [at for at in left if not binds(goals[at])]:
            left.remove(at)
            goals[at] = self._start_goal(goals[at], known)
        if left:
            raise _NeedsEverything
        return Conjunction(conjunction.head, tuple(goals))

    def _start_goal(self, goal: Goal, known: Sequence[Goal]) -> Goal:
        places = bound_places(goal, known)
        place = min(places, key=lambda at: isinstance(goal.args[at], Var), default=None)
        if place is not None:
            self.seeds[seed_of((goal.args[place],), known)] = None
        if isinstance(goal, Call):
            assert place is not None
            self.demands.add((goal.predicate, place))
            return goal
        assert isinstance(goal, Nested)
        seed = seed_of(terms_at(goal.args, places), known)
        branches = []
        for branch in goal.branches:
            if place is None or not isinstance(goal, Union) or any(map(has_call, branch.goals)):
                given = [Union(terms_at(branch.head, places), (seed,))] * bool(places)
                branches.append(self.start(branch, given))
            else:
                # Beside a call it cannot be probed, and would be read whole.
                guard = Call(NEAR, (branch.head[place],))
                branches.append(Conjunction(branch.head, (guard, *branch.goals)))
        return goal.with_branches(tuple(branches))

    def _without_calls(self, goal: Goal) -> list[Goal]:
        """Goals that hold wherever this one does: all the arguments of a call are near."""
        if isinstance(goal, Call):
            return [Call(NEAR, (term,)) for term in goal.args if isinstance(term, Var)]
        if not isinstance(goal, Nested) or not has_call(goal):
            return [goal]
        relaxed = (
            Conjunction(head, tuple(branch for own in goals for branch in self._without_calls(own)))
            for head, goals in ((branch.head, branch.goals) for branch in goal.branches)
        )
        return [Union(goal.args, tuple(dict.fromkeys(relaxed)))]

    def follow(self, rules: Mapping[Predicate, Sequence[Rule]]) -> None:
        pending = sorted(self.demands)
        while pending:
            checkpoint()
            predicate, place = pending.pop()
            for rule in rules.get(predicate, ()):
                pending += self._new_demands(rule, place)

    def _new_demands(self, rule: Rule, place: int) -> list[_Demand]:
        (head,) = rule.head
        near: set[Term] = {head.args[place]}
        found, left = [], list(rule.body)
        for term in head.args:
            self._add_constant(term, near)
        while left:
            atom, at = self._next(left, near)
            left.remove(atom)
            self._add_constant(atom.args[at], near)
            near.update(atom.args)
            if (atom.predicate, at) not in self.demands:
                self.demands.add((atom.predicate, at))
                found.append((atom.predicate, at))
        return found

    def _next(self, atoms: Sequence[Atom], near: set[Term]) -> tuple[Atom, int]:
        """An atom with a known argument. A constant comes last, as it may be a hub."""
        known = [
            (isinstance(term, Const), (atom.predicate, at) not in self.demands, number, at)
            for number, atom in enumerate(atoms)
            for at, term in enumerate(atom.args)
            if term in near or isinstance(term, Const)
        ]
        if not known:
            raise _NeedsEverything
        *_, number, at = min(known)
        return atoms[number], at

    def _add_constant(self, term: Term, near: set[Term]) -> None:
        if isinstance(term, Const):
            self.seeds[Conjunction((term,), ())] = None
            near.add(term)
