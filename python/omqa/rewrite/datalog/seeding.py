"""Start each recursive definition from the asserted facts of its predicate.

`t'(x, z) :- (e(x, y) | t'(x, y)), e(y, z)`, called as `(e(a, z) | t'(a, z))`, becomes
`t'(x, y) :- e(x, y)` and `t'(x, z) :- t'(x, y), e(y, z)`, called as `t'(a, z)`.
"""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cache

from omqa.core.algebra import Branches, Call, Conjunction, Nested, Program, Union
from omqa.core.atoms import Atom, Predicate
from omqa.core.context import Context
from omqa.core.homomorphism import match
from omqa.core.rules import CQ
from omqa.core.traversal import called_by
from omqa.rewrite.datalog.calls import assembled, strata
from omqa.rewrite.hierarchy import canonical, numbered
from omqa.rewrite.unfold import unfold


def start_from_facts(program: Program, own: Container[Predicate], context: Context) -> Program:
    """The `own` predicates are the query's, and have no facts."""
    definitions = {definition.predicate: definition.branches for definition in program.definitions}
    asserted = {
        predicate: _asserted(predicate, context)
        for stratum in strata(definitions)
        for predicate in stratum
        if predicate not in own
        and (len(stratum) > 1 or predicate in called_by(definitions[predicate]))
    }
    if not asserted:
        return program

    @cache
    def held_by(branch: Conjunction) -> list[object]:
        return list(_held_by(branch, asserted))

    for predicate, branches in definitions.items():
        every = (*asserted.get(predicate, ()), *_without_held(branches, held_by, is_union=False))
        definitions[predicate] = tuple(dict.fromkeys(every))
    branches = _without_held(program.branches, held_by, is_union=False)
    return assembled(program, branches, definitions)


def _asserted(predicate: Predicate, context: Context) -> Branches:
    fact = predicate(*map(numbered, range(predicate.arity)))
    union = unfold(CQ(fact.args, (fact,)), context).goals[-1]
    branches = union.branches if isinstance(union, Union) else ()
    return tuple(branch for branch in branches if _sole_atom(branch))


def _sole_atom(branch: Conjunction) -> Atom | None:
    goals = branch.goals
    return goals[0] if len(goals) == 1 and isinstance(goals[0], Atom) else None


def _without_held(
    branches: Sequence[Conjunction], held_by: Callable[[Conjunction], list[object]], is_union: bool
) -> Branches:
    """Without the branches of a union that a call beside them now holds."""
    held = {held for branch in branches if is_union for held in held_by(branch)}
    return tuple(
        Conjunction(
            branch.head,
            tuple(
                goal.with_branches(_without_held(goal.branches, held_by, isinstance(goal, Union)))
                if isinstance(goal, Nested)
                else goal
                for goal in branch.goals
            ),
        )
        for branch in branches
        if not (held and (atom := _sole_atom(branch)) and canonical(branch.head, atom) in held)
    )


def _held_by(branch: Conjunction, asserted: Mapping[Predicate, Branches]) -> Iterator[object]:
    match branch.goals:
        case (Call(predicate, args),):
            for start in asserted.get(predicate, ()):
                # Its own variables are renamed, so that they cannot meet those of the call.
                apart = {v: numbered(-1 - n) for n, v in enumerate(start.variables())}
                start = start.substitute(apart)
                if (known := match(start.head, args, {})) and (atom := _sole_atom(start)):
                    yield canonical(branch.head, atom.substitute(known))
