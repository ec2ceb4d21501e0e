"""Copies of definitions that compute only what a call with known arguments can use."""

from collections.abc import Callable, Container, Sequence
from itertools import count

from omqa.core.algebra import (
    Branches,
    Call,
    Conjunction,
    Goal,
    Nested,
    Program,
    Restriction,
    Union,
    binds,
)
from omqa.core.atoms import INTERNAL, PATH, Predicate
from omqa.core.context import Context
from omqa.core.graphs import reachable
from omqa.core.namespaces import local_name
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import called_by
from omqa.rewrite.datalog.calls import assembled, calls_any, calls_in, strata
from omqa.rewrite.datalog.linear import Linear, LinearStep, as_linear
from omqa.rewrite.datalog.rules_as_data import is_table
from omqa.rewrite.datalog.sideways import (
    Places,
    bound_places,
    can_seed,
    has_call,
    learn,
    seed_of,
    sideways,
    terms_at,
    useful_seeds,
)
from omqa.rewrite.flatten import flattened

# Copies share no work, so past this many the remaining calls read whole definitions.
_MOST_COPIES = 24

# The position of each goal that binds, and the variables whose values it takes from those before.
_Sideways = Sequence[tuple[int, Container[Term]]]


def push_constants(
    program: Program,
    context: Context,
    order: Callable[[Conjunction], _Sideways | None] = lambda _: None,
) -> Program:
    """Where `order` has one for a branch, bindings pass from goal to goal in that order."""
    pusher = _Pusher({own.predicate: own.branches for own in program.definitions})
    branches = tuple(pusher.into(branch, (), order(branch)) for branch in program.branches)
    if pusher.copies:
        context.record("push constants", calls=pusher.copies)
    return assembled(program, branches, pusher.definitions, pusher.parts)


def _guarded(branch: Conjunction, guard: Goal) -> Conjunction:
    return Conjunction(branch.head, (guard, *branch.goals))


class _Pusher:
    def __init__(self, definitions: dict[Predicate, Branches]):
        self.definitions = definitions
        self.copies = 0
        self.parts: dict[Predicate, Restriction] = {}
        groups = (frozenset(group) for group in strata(definitions) if not is_table(group[0]))
        self._stratum = {predicate: group for group in groups for predicate in group}
        self._copied: dict[tuple[Call, Conjunction], Predicate | None] = {}
        self._numbers = count(1)

    def new(self, stem: str, like: Predicate, arity: int) -> Predicate:
        name = f"{INTERNAL}{stem}{next(self._numbers)}_{local_name(like.name).lstrip(INTERNAL)}"
        return Predicate(name, arity)

    def into(
        self, conjunction: Conjunction, given: Sequence[Goal], order: _Sideways | None = None
    ) -> Conjunction:
        """The conjunction with its calls narrowed, where the `given` goals hold too."""
        if not called_by([conjunction]):
            return conjunction
        goals, known = list(conjunction.goals), list(given)
        unreached = set(range(len(goals)))
        by_constants = ((at, goals[at].args) for at in sideways(conjunction.goals, known))
        for at, taken in by_constants if order is None else order:
            goals[at] = self._narrowed(goals[at], known, taken)
            learn(known, goals[at])
            unreached.remove(at)
        # A path is walked from whatever binds an end. A rule's recursion may be smaller whole.
        plain = [
            goals[at] for at in sorted(unreached) if binds(goals[at]) and not has_call(goals[at])
        ]
        for at in sorted(unreached, key=lambda at: (not binds(goals[at]), at)):
            goal, starts = goals[at], known * (not binds(goals[at]))
            if is_path := any(called.name.startswith(PATH) for called in calls_in(goal)):
                beside = (g for g in plain if can_seed(g) and set(g.args).intersection(goal.args))
                starts = [*known, *beside]
            goals[at] = self._narrowed(goal, starts, goal.args)
            plain += [goals[at]] * (is_path and binds(goal))
        return Conjunction(conjunction.head, tuple(goals))

    def _narrowed(self, goal: Goal, known: Sequence[Goal], taken: Container[Term]) -> Goal:
        if not calls_any(goal, self._stratum):
            return goal
        args = goal.args
        places = tuple(
            at
            for at in bound_places(goal, known)
            if args[at] in taken or isinstance(args[at], Const)
        )
        if isinstance(goal, Nested):
            seed = seed_of(terms_at(goal.args, places), known)
            return goal.with_branches(
                tuple(
                    self.into(
                        branch, [Union(terms_at(branch.head, places), (seed,))] if places else []
                    )
                    for branch in goal.branches
                ),
            )
        if not isinstance(goal, Call) or not places:
            return goal
        key = goal, seed_of(terms_at(args, places), known)
        if key not in self._copied and self.copies < _MOST_COPIES:
            self.copies += 1
            self._copied[key] = self._copy(goal, places, known)
            self.copies -= self._copied[key] is None
        return Call(self._copied.get(key) or goal.predicate, args)

    def _copy(self, call: Call, places: Places, known: Sequence[Goal]) -> Predicate | None:
        predicate = call.predicate
        stratum = self._stratum[predicate]
        linear = as_linear(self.definitions[predicate], stratum)
        kept = tuple(filter(linear.keeps, places)) if linear else ()
        part = Restriction(
            predicate, kept or places, seed_of(terms_at(call.args, kept or places), known)
        )
        copy: Predicate | None
        if linear and kept:
            copy = self._started(linear, part)
        elif linear and len(places) < predicate.arity and linear.only_passes_on_all_but(places):
            copy = self._turned_round(linear, part)
        else:
            copy = _MagicSets(self, stratum).start(call, places, known)
        if copy:
            self.parts[copy] = part
        return copy

    def _started(self, linear: Linear, part: Restriction) -> Predicate:
        """These arguments pass through the recursion unchanged: limiting its start will do."""
        copy = self.new("from", part.whole, part.whole.arity)
        started = (
            self.after(Union(terms_at(branch.head, part.places), (part.seed,)), branch)
            for branch in linear.exits
        )
        grown = (self._step(Call(copy, s.call.args), s.branch.head, s) for s in linear.steps)
        self.definitions[copy] = flattened((*started, *grown))
        return copy

    def _turned_round(self, linear: Linear, part: Restriction) -> Predicate:
        """Walk from the known arguments to the exits, so that the answers need not be carried
        back through every stop on the way (Naughton et al.'s factoring)."""
        places, seed = part.places, part.seed
        copy = self.new("from", part.whole, part.whole.arity)
        reached = self.new("reached", part.whole, 2 * len(places))
        origins = {place: Var(f"{INTERNAL}origin{place}") for place in places}

        def from_origin(terms: Sequence[Term]) -> Call:
            return Call(reached, (*origins.values(), *terms_at(terms, places)))

        walked = (
            self._step(from_origin(step.branch.head), from_origin(step.call.args).args, step)
            for step in linear.steps
        )
        self.definitions[reached] = flattened([Conjunction(seed.head * 2, seed.goals), *walked])
        self.definitions[copy] = tuple(
            Conjunction(
                tuple(origins.get(place, term) for place, term in enumerate(branch.head)),
                self.after(from_origin(branch.head), branch).goals,
            )
            for branch in linear.exits
        )
        return copy

    def after(self, guard: Goal, branch: Conjunction) -> Conjunction:
        return _guarded(self.into(branch, [guard]), guard)

    def _step(self, so_far: Call, head: tuple[Term, ...], step: LinearStep) -> Conjunction:
        rest = Conjunction(head, step.others)
        if any(map(_is_worth_a_round, called_by([rest]))):
            return self.after(so_far, rest)
        return _guarded(rest, so_far)


def _is_worth_a_round(called: Predicate) -> bool:
    """To narrow a call from within a recursion makes that non-linear, which is slow on long
    paths. A class costs little as a whole, but a closure may be far larger than the data."""
    return called.arity > 1


class _MagicSets:
    """For any recursion: each definition is guarded by the arguments that it is asked for."""

    def __init__(self, pusher: _Pusher, stratum: frozenset[Predicate]):
        self._pusher = pusher
        self._stratum = stratum
        below = reachable(stratum, lambda predicate: called_by(pusher.definitions[predicate]))
        self._guarded = stratum.union(filter(_is_worth_a_round, below))
        self._copies: dict[tuple[Predicate, Places], tuple[Predicate, Predicate]] = {}
        self._asked: dict[Predicate, list[Conjunction]] = {}
        self._found: dict[Predicate, Branches] = {}
        self._needs_everything = False

    def start(self, call: Call, places: Places, known: Sequence[Goal]) -> Predicate | None:
        copy = self._ask(call, places, known)
        if self._needs_everything:
            return None
        self._pusher.definitions.update(self._found)
        for asked, seeds in self._asked.items():
            self._pusher.definitions[asked] = useful_seeds(asked, seeds)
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
        self._asked.setdefault(asked, []).append(seed_of(terms_at(call.args, places), known))
        self._needs_everything |= not places or len(self._copies) > 4 * len(self._guarded)
        if is_new and not self._needs_everything:
            guarded = []
            for branch in self._pusher.definitions[call.predicate]:
                guard = Call(asked, terms_at(branch.head, places))
                if self._guarded.isdisjoint(called_by([branch])):
                    guarded.append(self._pusher.after(guard, branch))
                else:
                    guarded.append(_guarded(self._adorned(branch, [guard]), guard))
            self._found[copy] = tuple(guarded)
        return copy

    def _adorned(self, branch: Conjunction, given: Sequence[Goal]) -> Conjunction:
        goals, known = list(branch.goals), list(given)
        left = [at for at, goal in enumerate(goals) if calls_any(goal, self._guarded)]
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
        if not places and not calls_any(goal, self._stratum):
            return goal
        if isinstance(goal, Call):
            return Call(self._ask(goal, places, known), goal.args)
        assert isinstance(goal, Union)
        seed = seed_of(terms_at(goal.args, places), known)
        given = ([Union(terms_at(branch.head, places), (seed,))] for branch in goal.branches)
        return Union(goal.args, tuple(map(self._adorned, goal.branches, given)))
