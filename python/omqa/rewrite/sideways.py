"""How known values pass from a query's constants, goal by goal, to its calls."""

from collections.abc import Iterable, Iterator, Sequence

from omqa.core.algebra import Call, Conjunction, Goal, Union, Values, binds
from omqa.core.atoms import Predicate
from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog_calls import Branches, called_by
from omqa.rewrite.flatten import flatten

Places = tuple[int, ...]


def sideways(goals: Sequence[Goal], known: list[Goal]) -> Iterator[int]:
    """The goals that constants reach, plain ones first. The caller adds each to `known`."""
    calling = {at for at, goal in enumerate(goals) if has_call(goal)}
    rest = sorted((at for at, goal in enumerate(goals) if binds(goal)), key=calling.__contains__)
    while ready := [a for a in rest if bound_places(goals[a], known) or _has_constant(goals[a])]:
        checkpoint()
        # Once a call can start, more joins before it would only be done twice.
        at = next((a for a in ready if a in calling), ready[0])
        rest.remove(at)
        yield at


def has_call(goal: Goal) -> bool:
    return bool(called_by([Conjunction((), (goal,))]))


def terms_at(terms: Sequence[Term], places: Places) -> tuple[Term, ...]:
    return tuple(terms[place] for place in places)


def bound_places(goal: Goal, known: Sequence[Goal]) -> Places:
    bound = {term for each in known for term in each.args}
    return tuple(at for at, t in enumerate(goal.args) if isinstance(t, Const) or t in bound)


def _has_constant(goal: Goal) -> bool:
    """Whether a constant limits every match of the goal."""
    if isinstance(goal, Values) or any(isinstance(term, Const) for term in goal.args):
        return True
    return isinstance(goal, Union) and all(
        not branch.goals or any(binds(each) and _has_constant(each) for each in branch.goals)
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
    useful = (each for each in flatten(seeds) if Call(predicate, each.head) not in each.goals)
    return tuple(dict.fromkeys(useful))
