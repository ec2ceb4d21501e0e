"""Merging nested goals that choose nothing into the conjunction around them."""

from collections.abc import Iterable, Iterator
from itertools import count

from omqa.core.algebra import (
    Branches,
    Conjunction,
    Exists,
    Goal,
    Group,
    LeftJoin,
    Nested,
    Tagged,
    Union,
    UnionAll,
    Values,
)
from omqa.core.atoms import Atom
from omqa.core.homomorphism import unify
from omqa.core.terms import UNBOUND, Const, Term, Var
from omqa.core.traversal import is_duplicate_free, map_nested
from omqa.interrupts import checkpoint


def flattened(branches: Iterable[Conjunction], as_set: bool = True) -> Branches:
    return tuple([flat for branch in branches for flat in _flattened(branch, as_set)])


def choose(conjunction: Conjunction, at: int, branch: Conjunction) -> Conjunction | None:
    """The conjunction with its goal at `at` replaced by one branch of it, if their terms agree."""
    taken = set(conjunction.variables())
    fresh = (name for number in count(1) if (name := Var(f"_{number}")) not in taken)
    # Those of the head are about to go, so the others get the first names.
    own = sorted(branch.variables(), key=branch.head.__contains__)
    branch = branch.substitute(dict(zip(own, fresh, strict=False)))
    pairs = zip(conjunction.goals[at].args, branch.head, strict=True)
    return replaced(conjunction, at, branch.goals, pairs)


def replaced(
    conjunction: Conjunction, at: int, goals: Iterable[Goal], pairs: Iterable[tuple[Term, Term]]
) -> Conjunction | None:
    """With other goals for the one at `at`, and each pair of terms made one, if it can be."""
    if (unifier := unify(pairs, set(conjunction.variables()).__contains__)) is None:
        return None
    goals = (*conjunction.goals[:at], *goals, *conjunction.goals[at + 1 :])
    return Conjunction(conjunction.head, goals).substitute(unifier)


def _flattened(conjunction: Conjunction, as_set: bool) -> Iterator[Conjunction]:
    if all(isinstance(goal, Atom) for goal in conjunction.goals):
        yield conjunction
        return
    checkpoint()
    current: Conjunction | None = map_nested(conjunction, as_set, flattened)
    for at in reversed(range(len(conjunction.goals))):
        if current is None:
            return
        current = _merged(current, at, as_set)
    if current is None or (current := _without_constant_tests(current)) is None:
        return
    match current.goals:
        case (Union() | UnionAll() as only,) if as_set or isinstance(only, UnionAll):
            yield from filter(None, (choose(current, 0, branch) for branch in only.branches))
        case _:
            yield current


def _merged(conjunction: Conjunction, at: int, as_set: bool) -> Conjunction | None:
    goal = conjunction.goals[at]
    if not isinstance(goal, Nested):
        return None if isinstance(goal, Values) and not goal.rows else conjunction
    if not goal.branches:
        if isinstance(goal, LeftJoin) or (isinstance(goal, Exists) and goal.negated):
            return replaced(conjunction, at, (), ((output, UNBOUND) for output in goal.outputs))
        return conjunction if isinstance(goal, Group) and not goal.joined else None
    if isinstance(goal, Union | UnionAll) and len(goal.branches) == 1:
        (branch,) = goal.branches
        if as_set or isinstance(goal, UnionAll) or is_duplicate_free(branch):
            return choose(conjunction, at, branch)
    return conjunction


def _without_constant_tests(conjunction: Conjunction) -> Conjunction | None:
    goals: list[Goal] = []
    for goal in conjunction.goals:
        if not (isinstance(goal, Tagged) and isinstance(goal.args[0], Const)):
            goals.append(goal)
        elif not goal.holds_for(goal.args[0]):
            return None
    return Conjunction(conjunction.head, tuple(goals))
