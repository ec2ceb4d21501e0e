"""Do without the pairs of a closure where only one end of them is wanted.

`q(x) :- partOf'(x, y), Hand(y)` becomes `q(x) :- partOf(x, z), inside'(z)`, with
`inside'(y) :- Hand(y)` and `inside'(y) :- inside'(z), partOf(y, z)`. That has a row for each
term, where the closure has one for each path.
"""

from collections.abc import Container, Sequence
from functools import partial
from itertools import count

from omqa.core.algebra import Branches, Call, Conjunction, Goal, Program, Union, binds
from omqa.core.atoms import INTERNAL, Predicate
from omqa.core.graphs import reachable
from omqa.core.namespaces import local_name
from omqa.core.terms import Term, Var
from omqa.core.traversal import called_by, count_goals, is_positive, map_nested
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog.calls import assembled, strata
from omqa.rewrite.datalog.linear import Linear, as_linear
from omqa.rewrite.flatten import flattened

# Each projection repeats the rules of its closure, which takes time to compile and to plan. So
# none takes a program past this size.
_MOST_GOALS = 400


def _without(terms: Sequence[Term], place: int) -> tuple[Term, ...]:
    return (*terms[:place], *terms[place + 1 :])


def _variables(goal: Goal) -> list[Var]:
    return [term for term in goal.args if isinstance(term, Var)]


def _hanging_on(variable: Var, goals: Sequence[Goal], needed: set[Term]) -> list[Goal]:
    """The goals that restrict the variable, if they tell nothing of a needed term."""

    def neighbours(term: Var) -> list[Var]:
        return [variable for goal in goals if term in goal.args for variable in _variables(goal)]

    own = set(reachable([variable], neighbours))
    hanging = [goal for goal in goals if not own.isdisjoint(goal.args)]
    is_bound = any(binds(goal) and variable in goal.args for goal in hanging)
    return hanging if is_bound and own.isdisjoint(needed) else []


def _ignores(linear: Linear, place: int) -> bool:
    """Whether the steps only hand this argument on."""
    others = tuple(at for at in range(len(linear.steps[0].call.args)) if at != place)
    return linear.only_passes_on_all_but(others)


class Projector:
    def __init__(self, program: Program, stem: str):
        self._program, self._stem, self._numbers = program, stem, count(1)
        self._goals_left = _MOST_GOALS - count_goals(program.conjunctions())
        self.definitions = {
            definition.predicate: definition.branches for definition in program.definitions
        }
        self.parts = {d.predicate: d.computes for d in program.definitions if d.computes}
        self.strata = {p: frozenset(group) for group in strata(self.definitions) for p in group}

    def program(self, branches: Branches) -> Program:
        return assembled(self._program, branches, self.definitions, self.parts)

    def within(self, branches: Branches, as_set: bool, spared: Container[Predicate]) -> Branches:
        """The calls of `spared` predicates stay as they are."""
        changed = tuple(self._conjunction(branch, spared, as_set) for branch in branches)
        return branches if changed == branches else flattened(changed, as_set)

    def _conjunction(
        self, conjunction: Conjunction, spared: Container[Predicate], as_set: bool = True
    ) -> Conjunction:
        if not called_by([conjunction]):
            return conjunction
        checkpoint()
        head, goals = conjunction.head, conjunction.goals
        needed = {*head, *(term for goal in goals if not is_positive(goal) for term in goal.args)}
        for at, goal in enumerate(goals if as_set else ()):
            rest = [*goals[:at], *goals[at + 1 :]]
            is_plain = len(set(_variables(goal))) == len(goal.args) > 1 and is_positive(goal)
            for place, variable in enumerate(_variables(goal)) if is_plain else ():
                hanging = _hanging_on(variable, rest, {*needed, *_without(goal.args, place)})
                seed = Conjunction((variable,), tuple(hanging))
                if hanging and (projected := self._goal(goal, place, seed, spared)):
                    left = (goal for goal in rest if goal not in hanging)
                    return self._conjunction(Conjunction(head, (projected, *left)), spared)
        return map_nested(conjunction, as_set, partial(self.within, spared=spared))

    def _goal(
        self, goal: Goal, place: int, seed: Conjunction, spared: Container[Predicate]
    ) -> Goal | None:
        """A goal for the other arguments, where the one at `place` is a head of the seed."""
        if isinstance(goal, Call):
            return None if goal.predicate in spared else self._call(goal, place, seed, spared)
        args, projected, plain = _without(goal.args, place), [], []
        for branch in goal.branches if isinstance(goal, Union) else ():
            match branch.goals:
                case (Call(_, own) as call,) if (
                    len(own) == len(set(_variables(call))) == len(branch.head)
                    and set(own) == set(branch.head)
                    and (found := self._goal(call, own.index(branch.head[place]), seed, spared))
                ):
                    projected.append(Conjunction(_without(branch.head, place), (found,)))
                case _:
                    plain.append(branch)
        if not projected:
            return None
        others = Conjunction(args, (Union(goal.args, tuple(plain)), *seed.goals))
        return Union(args, (*projected, *[others] * bool(plain)))

    def _call(
        self, call: Call, place: int, seed: Conjunction, spared: Container[Predicate]
    ) -> Goal | None:
        predicate, args = call.predicate, _without(call.args, place)
        stratum = self.strata.get(predicate)
        linear = stratum and as_linear(self.definitions[predicate], stratum)
        if not linear or not linear.steps:
            return None
        is_ignored = _ignores(linear, place)
        size = count_goals(self.definitions[predicate])
        if size > self._goals_left or not (is_ignored or linear.only_passes_on_all_but((place,))):
            return None
        self._goals_left -= size
        seed = self._conjunction(seed, spared)
        if is_ignored:
            ends = self._new(predicate, len(args))
            started = (
                Conjunction(_without(b.head, place), (Union((b.head[place],), (seed,)), *b.goals))
                for b in linear.exits
            )
            grown = (
                Conjunction(
                    _without(step.branch.head, place),
                    (Call(ends, _without(step.call.args, place)), *step.others),
                )
                for step in linear.steps
            )
            self.definitions[ends] = flattened((*started, *grown))
            return Call(ends, args)
        reached = self._new(predicate, 1)
        walked = (
            Conjunction((s.call.args[place],), (Call(reached, (s.branch.head[place],)), *s.others))
            for s in linear.steps
        )
        self.definitions[reached] = flattened((seed, *walked))
        exits = (
            Conjunction(_without(b.head, place), (Call(reached, (b.head[place],)), *b.goals))
            for b in linear.exits
        )
        return Union(args, tuple(exits))

    def _new(self, like: Predicate, arity: int) -> Predicate:
        name = local_name(like.name).lstrip(INTERNAL)
        return Predicate(f"{INTERNAL}{self._stem}{next(self._numbers)}_{name}", arity)
