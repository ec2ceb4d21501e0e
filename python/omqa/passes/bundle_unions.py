"""Make one atom of a union's many branches that read one shared table alike.

The later passes then do not spend their time on each of 50,000 classes.

>>> more = " ".join(f":C{n} rdfs:subClassOf :Top . :c a :C{n} ." for n in range(600))
>>> show(bundle_unions, "q(?x) :- Top(?x)", more)  # doctest: +ELLIPSIS
q(?x) :- (C0(?x) | C1(?x) | ...).
becomes
q(?x) :- (<any of 600 predicates (...)>(?x, ?_1)).
"""

from collections.abc import Sequence

from omqa.core.algebra import Conjunction, Program
from omqa.core.atoms import INTERNAL, Atom
from omqa.core.context import Context
from omqa.core.terms import Var
from omqa.core.traversal import map_nested
from omqa.interrupts import checkpoint
from omqa.summary.bundles import FactBundle, can_bundle

# Below this, the branches are worth keeping apart: each may prove a class for its blocks.
MOST_BRANCHES_APART = 500
_MEMBER = Var(INTERNAL + "member")


def bundle_unions(program: Program, context: Context) -> Program:
    if context.options.form != "auto" or not can_bundle(context):
        return program
    return program.map_branches(lambda branches, _: _bundled(branches, context), skip_opaque=True)


def _bundled(branches: Sequence[Conjunction], context: Context) -> tuple[Conjunction, ...]:
    locations = context.knowledge.layout.locations
    kept: list[Conjunction] = []
    alike: dict[object, list[tuple[Conjunction, Atom]]] = {}
    for branch in branches:
        checkpoint()
        match branch.goals:
            case (Atom() as atom,) if len(branches) > MOST_BRANCHES_APART and (
                (place := locations.get(atom.predicate)) and place.predicate_id is not None
            ):
                alike.setdefault((place.table, branch.head, atom.args), []).append((branch, atom))
            case _:
                kept.append(map_nested(branch, True, lambda inner, _: _bundled(inner, context)))
    for group in alike.values():
        first, atom = group[0]
        if len(group) > MOST_BRANCHES_APART:
            bundle = FactBundle.of([member.predicate for _, member in group], context)
            kept.append(Conjunction(first.head, (bundle(*atom.args, _MEMBER),)))
        else:
            kept += [branch for branch, _ in group]
    return tuple(kept)
