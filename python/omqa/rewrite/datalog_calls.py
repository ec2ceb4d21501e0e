"""The calls between the definitions of a program."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence

from omqa.core.algebra import (
    Call,
    Conjunction,
    Definition,
    Goal,
    Part,
    Program,
    Union,
    goals_within,
)
from omqa.core.atoms import Predicate
from omqa.core.graphs import components, reachable

Branches = tuple[Conjunction, ...]


def called_by(branches: Iterable[Conjunction]) -> list[Predicate]:
    """Once for each call, at any depth."""
    return [goal.predicate for goal in goals_within(branches) if isinstance(goal, Call)]


def calls_any(goal: Goal, predicates: Container[Predicate]) -> bool:
    return any(each in predicates for each in called_by([Conjunction((), (goal,))]))


def replace_calls(branches: Sequence[Conjunction], change: Callable[[Call], Goal]) -> Branches:
    def changed(goal: Goal) -> Goal:
        if isinstance(goal, Union):
            return Union(goal.args, replace_calls(goal.branches, change))
        return change(goal) if isinstance(goal, Call) else goal

    return tuple([Conjunction(each.head, tuple(map(changed, each.goals))) for each in branches])


def strata(definitions: Mapping[Predicate, Branches]) -> list[list[Predicate]]:
    """The groups that call each other, each after those that it calls."""
    return list(components(definitions, lambda each: called_by(definitions[each])))


def assembled(
    arity: int,
    branches: Branches,
    definitions: Mapping[Predicate, Branches],
    parts: Mapping[Predicate, Part] | None = None,
) -> Program:
    """With only the definitions that the branches reach."""
    used = reachable(called_by(branches), lambda each: called_by(definitions[each]))
    kept = (Definition(p, definitions[p], computes=(parts or {}).get(p)) for p in reversed(used))
    return Program(arity, branches, tuple(kept))
