"""Remove the unions that choose nothing.

`q(x) :- (p(x, y)), ((A(y) | B(y)) | C(y))` becomes `q(x) :- p(x, y), (A(y) | B(y) | C(y))`.
"""

from collections.abc import Iterable, Iterator
from itertools import count

from omqa.core.algebra import Conjunction, Goal, Tagged, Union
from omqa.core.atoms import Atom
from omqa.core.homomorphism import unify
from omqa.core.terms import Const, Var
from omqa.interrupts import checkpoint


def flatten(branches: Iterable[Conjunction]) -> tuple[Conjunction, ...]:
    return tuple([flat for branch in branches for flat in _flattened(branch)])


def choose(conjunction: Conjunction, at: int, branch: Conjunction) -> Conjunction | None:
    """The conjunction with its goal at `at` replaced by one branch of it, if their terms agree."""
    taken = set(conjunction.variables())
    fresh = (name for number in count(1) if (name := Var(f"_{number}")) not in taken)
    # Those of the head are about to go, so the others get the first names.
    own = sorted(branch.variables(), key=branch.head.__contains__)
    branch = branch.substitute(dict(zip(own, fresh, strict=False)))
    unifier = unify(zip(conjunction.goals[at].args, branch.head, strict=True), taken.__contains__)
    if unifier is None:
        return None
    goals = (*conjunction.goals[:at], *branch.goals, *conjunction.goals[at + 1 :])
    return Conjunction(conjunction.head, goals).substitute(unifier)


def _flattened(conjunction: Conjunction) -> Iterator[Conjunction]:
    if all(isinstance(goal, Atom) for goal in conjunction.goals):
        yield conjunction
        return
    checkpoint()
    goals = [
        Union(g.args, flatten(g.branches)) if isinstance(g, Union) else g for g in conjunction.goals
    ]
    current = Conjunction(conjunction.head, tuple(goals))
    for at in reversed(range(len(goals))):
        goal = current.goals[at]
        if isinstance(goal, Union) and len(goal.branches) < 2:
            if not goal.branches or (chosen := choose(current, at, goal.branches[0])) is None:
                return
            current = chosen
    if (decided := _without_constant_tests(current)) is None:
        return
    if len(decided.goals) == 1 and isinstance(only := decided.goals[0], Union):
        yield from filter(None, (choose(decided, 0, branch) for branch in only.branches))
    else:
        yield decided


def _without_constant_tests(conjunction: Conjunction) -> Conjunction | None:
    goals: list[Goal] = []
    for goal in conjunction.goals:
        if not (isinstance(goal, Tagged) and isinstance(goal.args[0], Const)):
            goals.append(goal)
        elif not goal.holds_for(goal.args[0]):
            return None
    return Conjunction(conjunction.head, tuple(goals))
