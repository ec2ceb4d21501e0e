"""Definitions that call themselves once a branch, and what their arguments do on the way."""

from collections.abc import Sequence
from typing import NamedTuple

from omqa.core.algebra import Branches, Call, Conjunction, Goal, Union, binds
from omqa.core.atoms import Predicate
from omqa.core.terms import Const, Var
from omqa.core.traversal import called_by
from omqa.rewrite.datalog.calls import calls_any
from omqa.rewrite.datalog.sideways import Places, terms_at
from omqa.rewrite.flatten import choose


class LinearStep(NamedTuple):
    branch: Conjunction
    call: Call

    @property
    def others(self) -> tuple[Goal, ...]:
        return tuple(goal for goal in self.branch.goals if goal != self.call)


class Linear(NamedTuple):
    exits: Branches
    steps: Sequence[LinearStep]

    def keeps(self, place: int) -> bool:
        """Whether this argument passes through the recursion unchanged."""
        return all(branch.head[place] == call.args[place] for branch, call in self.steps)

    def only_passes_on_all_but(self, places: Places) -> bool:
        return all(_only_passes_on(branch, call, places) for branch, call in self.steps)


def as_linear(branches: Branches, stratum: frozenset[Predicate]) -> Linear | None:
    """`branches` define a predicate of the stratum."""
    if len(stratum) > 1:
        return None
    exits, steps = [], []
    for branch in _with_direct_calls(branches, stratum):
        match [goal for goal in branch.goals if calls_any(goal, stratum)]:
            case []:
                exits.append(branch)
            case [Call() as call]:
                steps.append(LinearStep(branch, call))
            case _:
                return None
    return Linear(tuple(exits), steps)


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
        plain = tuple(
            branch for branch in union.branches if stratum.isdisjoint(called_by([branch]))
        )
        choices = [branch for branch in union.branches if branch not in plain]
        if plain:
            goals = (Union(union.args, plain) if goal is union else goal for goal in branch.goals)
            found.append(Conjunction(branch.head, tuple(goals)))
        chosen = (choose(branch, recursive[0], choice) for choice in choices)
        found += _with_direct_calls(list(filter(None, chosen)), stratum)
    return tuple(found)
