"""The calls between the definitions of a program."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace

from omqa.core.algebra import Branches, Call, Conjunction, Definition, Goal, Program, Restriction
from omqa.core.atoms import Predicate
from omqa.core.graphs import components, reachable
from omqa.core.traversal import called_by, map_goals


def calls_in(goal: Goal) -> list[Predicate]:
    return called_by([Conjunction((), (goal,))])


def calls_any(goal: Goal, predicates: Container[Predicate]) -> bool:
    return any(called in predicates for called in calls_in(goal))


def replace_calls(branches: Iterable[Conjunction], change: Callable[[Call], Goal]) -> Branches:
    return map_goals(branches, lambda goal: change(goal) if isinstance(goal, Call) else goal)


def strata(definitions: Mapping[Predicate, Branches]) -> list[list[Predicate]]:
    """The groups that call each other, each after those that it calls."""
    return list(components(definitions, lambda predicate: called_by(definitions[predicate])))


def assembled(
    program: Program,
    branches: Branches,
    definitions: Mapping[Predicate, Branches],
    parts: Mapping[Predicate, Restriction] | None = None,
) -> Program:
    """The program with other branches, and with only the definitions that those reach."""
    opaque = {own.predicate for own in program.definitions if own.is_opaque}
    used = reachable(called_by(branches), lambda predicate: called_by(definitions[predicate]))
    kept = (
        Definition(p, definitions[p], p in opaque, (parts or {}).get(p)) for p in reversed(used)
    )
    return replace(program, branches=branches, definitions=tuple(kept))
