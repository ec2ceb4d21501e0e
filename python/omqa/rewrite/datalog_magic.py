"""Compute only the part of a definition that a call with known arguments can use.

`q(z) :- up'(a, z)` with `up'(x, z) :- up'(x, y), parent(y, z)` starts from `a` alone. Arguments
are known from constants, directly or through joins with them. Each call gets a copy of its own.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from itertools import count

from omqa.compiler.context import Context
from omqa.logic.algebra import Call, Conjunction, Goal, Part, Program, Union, binds
from omqa.logic.atoms import INTERNAL, Predicate
from omqa.logic.namespaces import local_name
from omqa.logic.terms import Const, Term, Var
from omqa.rewrite.datalog_calls import (
    Branches,
    assembled,
    called_by,
    calls_any,
    replace_calls,
    strata,
)
from omqa.rewrite.datalog_tables import is_tabled
from omqa.rewrite.flatten import choose, flatten
from omqa.rewrite.sideways import Places, bound_places, seed_of, sideways, terms_at

# Copies share no work, so past this many the remaining calls read whole definitions.
_MOST_COPIES = 24

# The position of each goal that binds, and the variables whose values it takes from those before.
Order = Sequence[tuple[int, Container[Term]]]


def push_constants(
    program: Program,
    context: Context,
    order: Callable[[Conjunction], Order | None] = lambda _: None,
) -> Program:
    """Where `order` has one for a branch, bindings pass from goal to goal in that order."""
    if any(is_tabled(each.predicate) for each in program.definitions):
        return program
    pusher = _Pusher({each.predicate: each.branches for each in program.definitions})
    branches = tuple(pusher.into(branch, (), order(branch)) for branch in program.branches)
    if pusher.copies:
        context.record("push constants", calls=pusher.copies)
    program = assembled(program.arity, branches, pusher.definitions)
    parts = (replace(d, computes=pusher.parts.get(d.predicate)) for d in program.definitions)
    return replace(program, definitions=tuple(parts))


def _guarded(branch: Conjunction, guard: Goal) -> Conjunction:
    return Conjunction(branch.head, (guard, *branch.goals))


class _Pusher:
    def __init__(self, definitions: dict[Predicate, Branches]):
        self.definitions = definitions
        self.copies = 0
        self.parts: dict[Predicate, Part] = {}
        self._stratum = {each: frozenset(group) for group in strata(definitions) for each in group}
        self._numbers = count(1)

    def new(self, stem: str, like: Predicate, arity: int) -> Predicate:
        name = f"{INTERNAL}{stem}{next(self._numbers)}_{local_name(like.name).lstrip(INTERNAL)}"
        return Predicate(name, arity)

    def into(
        self, conjunction: Conjunction, given: Sequence[Goal], order: Order | None = None
    ) -> Conjunction:
        """The conjunction with its calls narrowed, where the `given` goals hold too."""
        if not called_by([conjunction]):
            return conjunction
        goals, known = list(conjunction.goals), list(given)
        unreached = set(range(len(goals)))
        by_constants = ((at, goals[at].args) for at in sideways(conjunction.goals, known))
        for at, taken in by_constants if order is None else order:
            goals[at] = self._narrowed(goals[at], known, taken)
            known.append(goals[at])
            unreached.remove(at)
        for at in unreached:
            goals[at] = self._narrowed(goals[at], [], ())
        return Conjunction(conjunction.head, tuple(goals))

    def _narrowed(self, goal: Goal, known: Sequence[Goal], taken: Container[Term]) -> Goal:
        if not calls_any(goal, self._stratum):
            return goal
        args = goal.args
        places = tuple(
            at for at in bound_places(goal, known) if args[at] in taken or type(args[at]) is Const
        )
        if isinstance(goal, Union):
            seed = seed_of(terms_at(goal.args, places), known)
            return Union(
                goal.args,
                tuple(
                    self.into(
                        branch, [Union(terms_at(branch.head, places), (seed,))] if places else []
                    )
                    for branch in goal.branches
                ),
            )
        if isinstance(goal, Call) and places and self.copies < _MOST_COPIES:
            self.copies += 1
            if copy := self._copy(goal, places, known):
                return Call(copy, goal.args)
            self.copies -= 1
        return goal

    def _copy(self, call: Call, places: Places, known: Sequence[Goal]) -> Predicate | None:
        predicate = call.predicate
        stratum = self._stratum[predicate]
        branches = _with_direct_calls(self.definitions[predicate], stratum)
        recursive = [b for b in branches if not stratum.isdisjoint(called_by([b]))]
        own = [[g for g in branch.goals if calls_any(g, stratum)] for branch in recursive]
        calls = [goals[0] for goals in own if len(goals) == 1 and isinstance(goals[0], Call)]
        copy = self.new("from", predicate, predicate.arity)
        if len(stratum) == 1 and len(calls) == len(recursive):
            exits = [branch for branch in branches if branch not in recursive]
            steps = list(zip(recursive, calls, strict=True))
            if kept := tuple(p for p in places if all(b.head[p] == c.args[p] for b, c in steps)):
                # These arguments pass through the recursion unchanged: limiting its start will do.
                seed = seed_of(terms_at(call.args, kept), known)
                started = self._started(exits, kept, seed)
                grown = replace_calls(recursive, lambda c: _renamed(c, predicate, copy))
                self.definitions[copy] = flatten((*started, *grown))
                self.parts[copy] = Part(predicate, kept, seed)
                return copy
            if all(_only_passes_on(branch, inner, places) for branch, inner in steps):
                seed = seed_of(terms_at(call.args, places), known)
                self.definitions[copy] = self._turned_round(predicate, exits, steps, places, seed)
                self.parts[copy] = Part(predicate, places, seed)
                return copy
        guarded = _MagicSets(self, stratum).start(call, places, known)
        if guarded:
            self.parts[guarded] = Part(
                predicate, places, seed_of(terms_at(call.args, places), known)
            )
        return guarded

    def _started(self, exits: Sequence[Conjunction], places: Places, seed: Conjunction) -> Branches:
        guards = (Union(terms_at(branch.head, places), (seed,)) for branch in exits)
        return tuple(_guarded(self.into(b, [g]), g) for b, g in zip(exits, guards, strict=True))

    def _turned_round(
        self,
        predicate: Predicate,
        exits: Sequence[Conjunction],
        steps: Sequence[tuple[Conjunction, Call]],
        places: Places,
        seed: Conjunction,
    ) -> Branches:
        """Walk from the known arguments to the exits, so that the answers need not be carried
        back through every stop on the way (Naughton et al.'s factoring)."""
        reached = self.new("reached", predicate, 2 * len(places))
        origin = tuple(Var(f"{INTERNAL}origin{place}") for place in places)

        def from_origin(branch: Conjunction) -> Call:
            return Call(reached, (*origin, *terms_at(branch.head, places)))

        self.definitions[reached] = flatten(
            [
                Conjunction(seed.head * 2, seed.goals),
                *(
                    Conjunction(
                        (*origin, *terms_at(call.args, places)),
                        (from_origin(branch), *(g for g in branch.goals if g != call)),
                    )
                    for branch, call in steps
                ),
            ]
        )
        origins = dict(zip(places, origin, strict=True))
        return tuple(
            Conjunction(
                tuple(origins.get(place, term) for place, term in enumerate(branch.head)),
                (from_origin(branch), *branch.goals),
            )
            for branch in exits
        )


def _renamed(call: Call, old: Predicate, new: Predicate) -> Call:
    return Call(new, call.args) if call.predicate == old else call


def _only_passes_on(branch: Conjunction, call: Call, places: Places) -> bool:
    """Whether the branch hands the call's other arguments to its head, and looks at none."""
    free = tuple(place for place in range(len(call.args)) if place not in places)
    passed = terms_at(call.args, free)
    bound = {*terms_at(branch.head, places)}
    bound.update(
        term for goal in branch.goals if goal != call and binds(goal) for term in goal.args
    )
    tested = (term for goal in branch.goals if not binds(goal) for term in goal.args)
    return (
        passed == terms_at(branch.head, free)
        and len({term for term in passed if isinstance(term, Var)}) == len(free)
        and bound.union(tested).isdisjoint(passed)
        and all(term in bound or isinstance(term, Const) for term in terms_at(call.args, places))
    )


def _with_direct_calls(branches: Sequence[Conjunction], stratum: frozenset[Predicate]) -> Branches:
    """Where one union of a branch holds all its recursion, a branch for each recursive choice."""
    found: list[Conjunction] = []
    for branch in branches:
        recursive = [at for at, goal in enumerate(branch.goals) if calls_any(goal, stratum)]
        if len(recursive) != 1 or not isinstance(union := branch.goals[recursive[0]], Union):
            found.append(branch)
            continue
        plain = tuple(each for each in union.branches if stratum.isdisjoint(called_by([each])))
        choices = [each for each in union.branches if each not in plain]
        if plain:
            goals = (Union(union.args, plain) if goal is union else goal for goal in branch.goals)
            found.append(Conjunction(branch.head, tuple(goals)))
        chosen = (choose(branch, recursive[0], each) for each in choices)
        found += _with_direct_calls(list(filter(None, chosen)), stratum)
    return tuple(found)


class _MagicSets:
    """For any recursion: each definition is guarded by the arguments that it is asked for."""

    def __init__(self, pusher: _Pusher, stratum: frozenset[Predicate]):
        self._pusher = pusher
        self._stratum = stratum
        self._copies: dict[tuple[Predicate, Places], tuple[Predicate, Predicate]] = {}
        self._asked: dict[Predicate, list[Conjunction]] = {}
        self._found: dict[Predicate, Branches] = {}
        self._needs_everything = False

    def start(self, call: Call, places: Places, known: Sequence[Goal]) -> Predicate | None:
        copy = self._ask(call, places, known)
        if self._needs_everything:
            return None
        self._pusher.definitions.update(self._found)
        self._pusher.definitions.update((p, flatten(each)) for p, each in self._asked.items())
        return copy

    def _ask(self, call: Call, places: Places, known: Sequence[Goal]) -> Predicate:
        key = call.predicate, places
        is_new = key not in self._copies
        if is_new:
            self._copies[key] = (
                self._pusher.new("from", call.predicate, len(call.args)),
                self._pusher.new("asked", call.predicate, len(places)),
            )
        copy, asked = self._copies[key]
        seed = seed_of(terms_at(call.args, places), known)
        if Call(asked, seed.head) not in seed.goals:
            self._asked.setdefault(asked, []).append(seed)
        self._needs_everything |= not places or len(self._copies) > 4 * len(self._stratum)
        if is_new and not self._needs_everything:
            guarded = []
            for branch in self._pusher.definitions[call.predicate]:
                guard = Call(asked, terms_at(branch.head, places))
                guarded.append(_guarded(self._adorned(branch, [guard]), guard))
            self._found[copy] = tuple(guarded)
        return copy

    def _adorned(self, branch: Conjunction, given: Sequence[Goal]) -> Conjunction:
        goals, known = list(branch.goals), list(given)
        left = [at for at, goal in enumerate(goals) if calls_any(goal, self._stratum)]
        plain = [at for at in range(len(goals)) if at not in left]
        while left:
            # Plain goals pass values on first. So a linear recursion stays linear.
            candidates = [goals[at] for at in plain]
            for at in sideways(candidates, known):
                known.append(candidates[at])
            plain = [at for at in plain if goals[at] not in known]
            chosen = max(left, key=lambda at: len(bound_places(goals[at], known)))
            left.remove(chosen)
            goals[chosen] = self._adorned_goal(goals[chosen], known)
            known.append(goals[chosen])
        return Conjunction(branch.head, tuple(goals))

    def _adorned_goal(self, goal: Goal, known: Sequence[Goal]) -> Goal:
        places = bound_places(goal, known)
        if isinstance(goal, Call):
            return Call(self._ask(goal, places, known), goal.args)
        assert isinstance(goal, Union)
        seed = seed_of(terms_at(goal.args, places), known)
        given = ([Union(terms_at(branch.head, places), (seed,))] for branch in goal.branches)
        return Union(goal.args, tuple(map(self._adorned, goal.branches, given)))
