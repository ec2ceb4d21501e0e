"""Sideways information passing: how known values pass from a query's constants to its calls."""

from collections.abc import Iterable, Iterator, Sequence

from omqa.core.algebra import (
    Branches,
    Call,
    Conjunction,
    Correlated,
    Extend,
    Filter,
    Goal,
    Group,
    Nested,
    Slice,
    Union,
    UnionAll,
    Values,
    binds,
)
from omqa.core.atoms import Predicate
from omqa.core.expressions import allowed_values, is_correlated
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import goal_and_within
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog.calls import calls_in
from omqa.rewrite.flatten import flattened

Places = tuple[int, ...]


def sideways(goals: Sequence[Goal], known: list[Goal]) -> Iterator[int]:
    """The relations that constants reach, plain ones first. The caller must `learn` each."""
    calling = {at for at, goal in enumerate(goals) if has_call(goal)}
    rest = sorted((at for at, goal in enumerate(goals) if binds(goal)), key=calling.__contains__)
    filters = [goal for goal in goals if isinstance(goal, Filter) and can_seed(goal)]
    few = {test.args[0] for test in filters if allowed_values(test.expression)}
    while ready := [
        at
        for at in rest
        if bound_places(goals[at], known)
        or _has_constant(goals[at])
        or few.intersection(goals[at].args)
    ]:
        checkpoint()
        # Once a call can start, more joins before it would only be done twice.
        at = next((a for a in ready if a in calling), ready[0])
        rest.remove(at)
        yield at
        known += [
            f for f in filters if f not in known and len(bound_places(f, known)) == len(f.args)
        ]


def learn(known: list[Goal], goal: Goal) -> None:
    if can_seed(goal):
        known.append(goal)


def can_seed(goal: Goal) -> bool:
    """Whether a copy of the goal, in a definition of its own, is sure to give the same rows."""
    return not any(
        isinstance(inner, Slice | Group | Correlated)
        or (isinstance(inner, Filter | Extend) and is_correlated(inner.expression))
        for inner in goal_and_within(goal)
    )


def has_call(goal: Goal) -> bool:
    return bool(calls_in(goal))


def terms_at(terms: Sequence[Term], places: Places) -> tuple[Term, ...]:
    return tuple(terms[place] for place in places)


def bound_places(goal: Goal, known: Sequence[Goal]) -> Places:
    bound = {term for goal in known for term in goal.args}
    args = goal.args[: goal.joined] if isinstance(goal, Nested) else goal.args
    return tuple(at for at, t in enumerate(args) if isinstance(t, Const) or t in bound)


def _has_constant(goal: Goal) -> bool:
    """Whether a constant limits every match of the goal."""
    if isinstance(goal, Values) or any(isinstance(term, Const) for term in goal.args):
        return True
    return isinstance(goal, Union | UnionAll) and all(
        not branch.goals or any(binds(goal) and _has_constant(goal) for goal in branch.goals)
        for branch in goal.branches
    )


def seed_of(terms: tuple[Term, ...], known: Sequence[Goal]) -> Conjunction:
    """The values that the terms can take, by those of the known goals that bear on them."""
    wanted, goals = set(terms), []
    for goal in reversed(known):
        if any(isinstance(term, Var) and term in wanted for term in goal.args):
            goals.append(goal)
            wanted.update(goal.args)
    # A goal that came later still filters the values, if it brings no variable of its own.
    plain = (goal for goal in known if goal not in goals and not has_call(goal))
    own = ((goal, {term for term in goal.args if isinstance(term, Var)}) for goal in plain)
    filters = [goal for goal, variables in own if variables and variables <= wanted]
    return Conjunction(terms, (*reversed(goals), *filters))


def useful_seeds(predicate: Predicate, seeds: Iterable[Conjunction]) -> Branches:
    """Each once, and without those that need the very row that they would give the predicate."""
    useful = (seed for seed in flattened(seeds) if Call(predicate, seed.head) not in seed.goals)
    return tuple(dict.fromkeys(useful))
