"""Make one atom of a union's many branches that read one shared table alike.

`(C1(x) | … | C50000(x) | p(x, _))` becomes `(any of 50000(x, _) | p(x, _))`, so that the later
passes do not spend their time on each class.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import count

from omqa.core.algebra import Conjunction, Program, Union
from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.context import Context
from omqa.core.layout import Layout
from omqa.core.terms import Var
from omqa.interrupts import checkpoint
from omqa.plan.bundles import Bundle, can_bundle
from omqa.plan.operators import Input, Value
from omqa.plan.scans import facts_of_any
from omqa.summary.index import Edges, index_of

# Below this, the branches are worth keeping apart: each may prove a class for its blocks.
MOST_BRANCHES_APART = 500
_MEMBER = Var(INTERNAL + "member")
_serial = count(1)


class _AnyOf(Bundle):
    """Its arguments are those of a member's fact, and the member's number."""

    _layout: Layout
    _members: Sequence[Predicate]

    @classmethod
    def of(cls, members: Sequence[Predicate], context: Context) -> "_AnyOf":
        bundle = cls(f"any of {len(members)} alike ({next(_serial)})", members[0].arity + 1)
        bundle._layout, bundle._members = context.knowledge.layout, members
        summary = context.knowledge.summary
        no_term = index_of(summary).unstored_block
        counts: Counter[tuple[int, ...]] = Counter()
        for member in members:
            checkpoint()
            for blocks, facts in summary.facts.get(member, {}).items():
                counts[*blocks, no_term] += facts
        bundle.edges = Edges(counts, bundle.arity)
        return bundle

    def scan(self, args: Sequence[Value], is_probed: bool) -> Input:
        return facts_of_any(self._layout, self._members, args, is_probed)


def bundle_wide_unions(program: Program, context: Context) -> Program:
    if not can_bundle(context):
        return program
    return program.map_branches(lambda branches: _bundled(branches, context), skip_opaque=True)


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
            case goals:
                inner = (
                    Union(g.args, _bundled(g.branches, context)) if isinstance(g, Union) else g
                    for g in goals
                )
                kept.append(Conjunction(branch.head, tuple(inner)))
    for group in alike.values():
        first, atom = group[0]
        if len(group) > MOST_BRANCHES_APART:
            bundle = _AnyOf.of([each.predicate for _, each in group], context)
            kept.append(Conjunction(first.head, (bundle(*atom.args, _MEMBER),)))
        else:
            kept += [branch for branch, _ in group]
    return tuple(kept)
