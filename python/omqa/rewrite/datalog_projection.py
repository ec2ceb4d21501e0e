"""Do without the pairs of a closure where only one end of them is wanted.

`q(x) :- partOf'(x, y), Hand(y)` becomes `q(x) :- partOf(x, z), inside'(z)`, with
`inside'(y) :- Hand(y)` and `inside'(y) :- inside'(z), partOf(y, z)`. That has a row for each
term, where the closure has one for each path.
"""

from collections.abc import Container, Sequence
from itertools import count

from omqa.core.algebra import Call, Conjunction, Goal, Program, Union, binds, count_goals
from omqa.core.atoms import INTERNAL, Predicate
from omqa.core.graphs import reachable
from omqa.core.namespaces import local_name
from omqa.core.terms import Term, Var
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog_calls import Branches, assembled, called_by, strata
from omqa.rewrite.datalog_linear import Linear, as_linear
from omqa.rewrite.flatten import flatten

# Each projection repeats the rules of its closure, which takes time to compile and to plan. So
# none takes a program past this size.
_MOST_GOALS = 400


def project_in_recursions(program: Program) -> Program:
    """Where a recursion reads a closure in every round, which no constant would mend."""
    projector = _Projector(program, "toward")
    for predicate, stratum in projector.strata.items():
        branches = projector.definitions[predicate]
        if not stratum.isdisjoint(called_by(branches)):
            projector.definitions[predicate] = projector.within(branches, stratum)
    return projector.program(program.branches)


def project_in_query(program: Program) -> Program:
    """Where the query still reads a whole closure, once the constants have been pushed."""
    projector = _Projector(program, "ending")
    return projector.program(projector.within(program.branches, projector.parts))


def _without(terms: Sequence[Term], place: int) -> tuple[Term, ...]:
    return (*terms[:place], *terms[place + 1 :])


def _variables(goal: Goal) -> list[Var]:
    return [term for term in goal.args if isinstance(term, Var)]


def _hanging_on(variable: Var, goals: Sequence[Goal], needed: set[Term]) -> list[Goal]:
    """The goals that restrict the variable, if they tell nothing of a needed term."""

    def neighbours(term: Var) -> list[Var]:
        return [each for goal in goals if term in goal.args for each in _variables(goal)]

    own = set(reachable([variable], neighbours))
    hanging = [goal for goal in goals if not own.isdisjoint(goal.args)]
    is_bound = any(binds(goal) and variable in goal.args for goal in hanging)
    return hanging if is_bound and own.isdisjoint(needed) else []


def _ignores(linear: Linear, place: int) -> bool:
    """Whether the steps only hand this argument on."""
    others = tuple(at for at in range(len(linear.steps[0].call.args)) if at != place)
    return linear.only_passes_on_all_but(others)


class _Projector:
    def __init__(self, program: Program, stem: str):
        self._arity, self._stem, self._numbers = program.arity, stem, count(1)
        self._goals_left = _MOST_GOALS - count_goals(program.conjunctions())
        self.definitions = {each.predicate: each.branches for each in program.definitions}
        self.parts = {d.predicate: d.computes for d in program.definitions if d.computes}
        self.strata = {p: frozenset(group) for group in strata(self.definitions) for p in group}

    def program(self, branches: Branches) -> Program:
        return assembled(self._arity, branches, self.definitions, self.parts)

    def within(self, branches: Branches, spared: Container[Predicate]) -> Branches:
        """The calls of `spared` predicates stay as they are."""
        changed = tuple(self._conjunction(branch, spared) for branch in branches)
        return branches if changed == branches else flatten(changed)

    def _conjunction(self, conjunction: Conjunction, spared: Container[Predicate]) -> Conjunction:
        if not called_by([conjunction]):
            return conjunction
        checkpoint()
        head, goals = conjunction.head, conjunction.goals
        for at, goal in enumerate(goals):
            rest = [*goals[:at], *goals[at + 1 :]]
            is_plain = len(set(_variables(goal))) == len(goal.args) > 1
            for place, variable in enumerate(_variables(goal)) if is_plain else ():
                hanging = _hanging_on(variable, rest, {*head, *_without(goal.args, place)})
                seed = Conjunction((variable,), tuple(hanging))
                if hanging and (projected := self._goal(goal, place, seed, spared)):
                    left = (each for each in rest if each not in hanging)
                    return self._conjunction(Conjunction(head, (projected, *left)), spared)
        inner = (
            Union(goal.args, self.within(goal.branches, spared))
            if isinstance(goal, Union)
            else goal
            for goal in goals
        )
        return Conjunction(head, tuple(inner))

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
            self.definitions[ends] = flatten((*started, *grown))
            return Call(ends, args)
        reached = self._new(predicate, 1)
        walked = (
            Conjunction((s.call.args[place],), (Call(reached, (s.branch.head[place],)), *s.others))
            for s in linear.steps
        )
        self.definitions[reached] = flatten((seed, *walked))
        exits = (
            Conjunction(_without(b.head, place), (Call(reached, (b.head[place],)), *b.goals))
            for b in linear.exits
        )
        return Union(args, tuple(exits))

    def _new(self, like: Predicate, arity: int) -> Predicate:
        name = local_name(like.name).lstrip(INTERNAL)
        return Predicate(f"{INTERNAL}{self._stem}{next(self._numbers)}_{name}", arity)
