"""Many predicates of one shared table, or many rows of constants, as a single predicate.

Every pass spends time on each branch of a union and each row of values, which is too much for the
50,000 classes that a variable may range over. A bundle is one atom to all of them.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count

from omqa.core.atoms import Predicate
from omqa.core.blocks import block_of
from omqa.core.context import Context
from omqa.core.terms import Const
from omqa.interrupts import checkpoint

# In a bundle's counts: the block of what the dictionary lacks.
UNSTORED = -1
_serial = count(1)


class Bundle(Predicate):
    """A set of rows of ids, with a summary of its own."""

    counts: Counter[tuple[int, ...]]


def can_bundle(context: Context) -> bool:
    """The paper's Ω wants to see each branch."""
    return context.options.prune in ("summary", "none")


def _blocks(constants: Iterable[Const], context: Context) -> dict[Const, int]:
    context.identify(constants := dict.fromkeys(constants))
    checkpoint()
    return {c: UNSTORED if (n := context.ids[c]) < 0 else block_of(n) for c in constants}


class RowBundle(Bundle):
    rows: Sequence[tuple[Const, ...]]

    @classmethod
    def of(cls, rows: Sequence[tuple[Const, ...]], context: Context) -> "RowBundle":
        bundle = cls(f"one of {len(rows)} rows ({next(_serial)})", len(rows[0]))
        blocks = _blocks(chain.from_iterable(rows), context)
        columns = [list(map(blocks.__getitem__, column)) for column in zip(*rows, strict=True)]
        bundle.rows, bundle.counts = rows, Counter(zip(*columns, strict=True))
        return bundle


class FactBundle(Bundle):
    """Its arguments are those of a member's fact and then, to make it a set, the member's number.

    If the members have names, one of those comes before the number.
    """

    members: Sequence[Predicate]
    names: Mapping[Predicate, Sequence[Const]] | None

    @classmethod
    def of(
        cls,
        members: Sequence[Predicate],
        context: Context,
        names: Mapping[Predicate, Sequence[Const]] | None = None,
    ) -> "FactBundle":
        arity = members[0].arity + 1 + bool(names)
        bundle = cls(f"any of {len(members)} predicates ({next(_serial)})", arity)
        bundle.members, bundle.names, bundle.counts = members, names, Counter()
        blocks = _blocks(chain.from_iterable((names or {}).values()), context)
        facts = context.knowledge.stored_summary.facts
        for member in members:
            checkpoint()
            homes: list[tuple[int, ...]] = [(UNSTORED,)]
            if names:
                homes = [(blocks[name], UNSTORED) for name in names[member]]
            for own, number in facts.get(member, {}).items():
                for rest in set(homes):
                    bundle.counts[own + rest] += number * homes.count(rest)
        return bundle
