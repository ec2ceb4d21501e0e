"""Ways through the algebra that know a nested goal by its branches alone."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from omqa.core.algebra import (
    Branches,
    Call,
    Conjunction,
    Correlated,
    Extend,
    Filter,
    Goal,
    InBlocks,
    Nested,
    Program,
    Tagged,
    Union,
    UnionAll,
    Values,
    binds,
    is_bag,
)
from omqa.core.atoms import Atom, Predicate
from omqa.core.context import Context
from omqa.core.expressions import is_correlated, leaves_of
from omqa.core.terms import Const


def goals_within(conjunctions: Iterable[Conjunction]) -> Iterator[Goal]:
    """Every goal at any depth, nested ones and what they hold alike."""
    for conjunction in conjunctions:
        for goal in conjunction.goals:
            yield goal
            if isinstance(goal, Nested):
                yield from goals_within(goal.branches)
            elif isinstance(goal, InBlocks):
                yield from goals_within(goal.checks)


def goal_and_within(goal: Goal) -> Iterator[Goal]:
    return goals_within([Conjunction((), (goal,))])


def count_goals(conjunctions: Iterable[Conjunction]) -> int:
    return sum(1 for _ in goals_within(conjunctions))


def count_leaves(program: Program) -> int:
    """The number of conjunctions that hold no others."""
    nested = [goal for goal in goals_within(program.conjunctions()) if isinstance(goal, Nested)]
    branches = [*program.conjunctions(), *(b for goal in nested for b in goal.branches)]
    return sum(not any(isinstance(goal, Nested) for goal in b.goals) for b in branches)


def called_by(branches: Iterable[Conjunction]) -> list[Predicate]:
    """Once for each call, at any depth."""
    return [goal.predicate for goal in goals_within(branches) if isinstance(goal, Call)]


def constants_within(conjunctions: Iterable[Conjunction]) -> Iterator[Const]:
    for conjunction in conjunctions:
        yield from (term for term in conjunction.head if isinstance(term, Const))
        for goal in conjunction.goals:
            yield from (term for term in goal.args if isinstance(term, Const))
            if isinstance(goal, Nested):
                yield from constants_within(goal.branches)
            elif isinstance(goal, Values):
                yield from (constant for row in goal.rows for constant in row)
            elif isinstance(goal, Filter | Extend):
                yield from (leaf for leaf in leaves_of(goal.expression) if isinstance(leaf, Const))


def map_goals(branches: Iterable[Conjunction], change: Callable[[Goal], Goal]) -> Branches:
    """Change every goal at any depth, a nested one after those that it holds."""

    def changed(goal: Goal) -> Goal:
        if isinstance(goal, Nested):
            return change(goal.with_branches(map_goals(goal.branches, change)))
        return change(goal)

    return tuple([Conjunction(b.head, tuple(map(changed, b.goals))) for b in branches])


def map_nested(
    conjunction: Conjunction, as_set: bool, change: Callable[[Branches, bool], Branches]
) -> Conjunction:
    """Change the branches of each nested goal. `change` is told if they are read as a set."""
    if not any(isinstance(goal, Nested) for goal in conjunction.goals):
        return conjunction
    goals = [
        goal.with_branches(change(goal.branches, goal.reads_a_set(as_set)))
        if isinstance(goal, Nested)
        else goal
        for goal in conjunction.goals
    ]
    return Conjunction(conjunction.head, tuple(goals))


def map_conjunctions(
    program: Program, change: Callable[[Conjunction, bool], Conjunction | None]
) -> Program:
    """Change every conjunction, each before those within it. None drops one."""

    def changed(branches: Branches, as_set: bool) -> Branches:
        own = (change(branch, as_set) for branch in branches)
        return tuple([map_nested(branch, as_set, changed) for branch in own if branch])

    return program.map_branches(changed, skip_opaque=True)


def is_positive(goal: Goal) -> bool:
    """Whether it is made of unions and conjunctions of atoms only, as a rewriting is."""
    kinds = Atom | Call | Values | Union | Tagged | InBlocks
    return all(isinstance(inner, kinds) for inner in goal_and_within(goal))


def is_flat(goal: Goal) -> bool:
    """Whether it joins nothing, so that PostgreSQL can pass a condition on to every scan in it."""
    if not isinstance(goal, Nested):
        return not isinstance(goal, Extend) and not (
            isinstance(goal, Filter) and is_correlated(goal.expression)
        )
    return isinstance(goal, Union | UnionAll) and are_flat(goal.branches)


def are_flat(branches: Branches) -> bool:
    return all(sum(map(binds, b.goals)) < 2 and all(map(is_flat, b.goals)) for b in branches)


def has_joins(goal: Nested) -> bool:
    """Whether its branches are worth planning one by one, unlike those of a plain union."""
    return not (is_flat(goal) or (len(goal.branches) > 1 and are_flat(goal.branches)))


def has_expressions(program: Program) -> bool:
    return any(isinstance(goal, Filter | Extend) for goal in goals_within(program.branches))


class Origins(NamedTuple):
    stored: bool
    mapped: bool


def origins_of(goal: Goal, context: Context) -> Origins:
    """Which kinds of facts the goal's atoms read."""
    if not context.reads_mappings:
        return Origins(True, False)
    atoms = (inner for inner in goal_and_within(goal) if isinstance(inner, Atom))
    are_mapped = {context.is_assertion(atom.predicate) for atom in atoms}
    return Origins(False in are_mapped, True in are_mapped)


def reads_stored_facts(program: Program, context: Context) -> bool:
    return origins_of(Nested((), tuple(program.conjunctions())), context).stored


def join_conditions(goal: Correlated) -> list[Filter] | None:
    """The filters that use the goal's outer values. None if other goals use them too, so that the
    branches cannot be evaluated once for all rows."""
    users = [
        inner
        for inner in (goals_within(goal.branches) if goal.outer else ())
        if isinstance(inner, Filter | Extend)
        and any(leaf in goal.outer for leaf in leaves_of(inner.expression))
    ]
    own = goal.branches[0].goals if len(goal.branches) == 1 else ()
    conditions = [inner for inner in own if isinstance(inner, Filter) and inner in users]
    return conditions if len(conditions) == len(users) else None


def is_duplicate_free(conjunction: Conjunction) -> bool:
    """Whether no two solutions have the same head."""
    if any(map(is_bag, conjunction.goals)):
        return False
    bound = (term for goal in conjunction.goals if binds(goal) for term in goal.args)
    return all(isinstance(term, Const) or term in conjunction.head for term in bound)
