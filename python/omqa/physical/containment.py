"""Making selects over users' tables smaller, and their unions too.

With `id` a key, `staff a, staff b WHERE a.id = b.id` reads `staff` once. As a set, the union of
`SELECT id FROM staff` with `SELECT id FROM staff WHERE rank > 2` is its first branch.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice, product
from operator import itemgetter

from omqa.core.algebra import Access
from omqa.interrupts import checkpoint
from omqa.physical.keys import Classes
from omqa.physical.plans import Input, Select, Source, aliases_in, by_encodings, rename
from omqa.physical.scalars import NOT_NULL, Column, Scalar, Sql, all_of, any_of, operands

# Giving up on a search leaves a branch that is redundant, never a wrong one.
_MOST_PAIRINGS = 64
_MOST_ALTERNATIVES = 100


class Guarantees:
    """What holds of every row of a select."""

    def __init__(self, select: Select):
        self.select = select
        self.classes = Classes(select.equalities)
        self._tests = set(select.tests)
        self._aliases: dict[Source, list[int]] = {}
        for item in filter(_is_plain, select.inputs):
            self._aliases.setdefault(item.source, []).append(item.alias)

    def passes(self, test: Scalar) -> bool:
        if test in self._tests or not isinstance(test, Sql):
            return test in self._tests
        if test.function == NOT_NULL:
            return test.args[0] in self.classes.members
        if conjuncts := operands("AND", test):
            return all(map(self.passes, conjuncts))
        return any(map(self.passes, operands("OR", test)))

    def is_within(self, other: Select, positions: Sequence[int]) -> bool:
        """Whether the terms at these positions of each head are a head of the other select."""
        if not all(item.source in self._aliases for item in other.inputs):
            return False
        head = [self.select.head[at] for at in positions]
        if any(a.encoding != b.encoding for a, b in zip(head, other.head, strict=True)):
            return False
        values = [value for term in head for value in term.values]
        aliases = [item.alias for item in other.inputs]
        pairings = product(*(self._aliases[item.source] for item in other.inputs))
        return any(
            self.admits(other, dict(zip(aliases, pairing, strict=True)), values)
            for pairing in islice(pairings, _MOST_PAIRINGS)
        )

    def admits(self, other: Select, aliases: Mapping[int, int], head: Sequence[Scalar]) -> bool:
        same = self.classes.same
        return (
            all(same(rename(a, aliases), b) for a, b in zip(other.head_values, head, strict=True))
            and all(self.passes(rename(test, aliases)) for test in other.tests)
            and all(same(rename(a, aliases), rename(b, aliases)) for a, b in other.equalities)
        )


def _is_plain(item: Input) -> bool:
    return item.access is Access.FREE and item.is_mapped and not item.outer_columns


def merge_self_joins(select: Select, as_set: bool) -> Select:
    """Read a table once where a key says that it is the same row or, for a set, any row will do."""
    while len({item.source for item in select.inputs}) < len(select.inputs):
        checkpoint()
        if (pair := next(_mergeable(select, as_set), None)) is None:
            break
        inputs = tuple(item for item in select.inputs if item.alias != pair[0])
        select = select._replace(inputs=inputs).renamed(dict([pair]))
    return select


def _mergeable(select: Select, as_set: bool) -> Iterator[tuple[int, int]]:
    """Pairs of a spare alias, and one that can stand for it."""
    inputs = list(filter(_is_plain, select.inputs))
    pairs = [
        (spare, kept)
        for spare in reversed(inputs)
        for kept in inputs
        if spare.source is kept.source and spare is not kept
    ]
    if not pairs:
        return
    known = Guarantees(select)
    for (spare, source, _), (kept, _, _) in pairs:
        for key in source.keys:
            if all(known.classes.same(Column(spare, name), Column(kept, name)) for name in key):
                yield spare, kept
    lateral = {column.alias for item in select.inputs for column in item.outer_columns}
    aliases = [(spare.alias, kept.alias) for spare, kept in pairs if spare.alias not in lateral]
    for spare, others in groupby(aliases if as_set else (), key=itemgetter(0)):
        checkpoint()
        own = select._replace(
            equalities=tuple(pair for pair in select.equalities if spare in aliases_in(*pair)),
            tests=tuple(test for test in select.tests if spare in aliases_in(test)),
        )
        yield from (pair for pair in others if known.admits(own, dict([pair]), select.head_values))


def minimise(selects: Sequence[Select]) -> list[Select]:
    """The same set, without the branches that others contain, and with one scan for each table."""
    if len(selects) < 2:
        return list(selects)
    kept: list[Select] = []
    plain: list[Select] = []
    for select in selects:
        (plain if select.inputs and all(map(_is_plain, select.inputs)) else kept).append(select)
    groups = by_encodings(plain).values()
    return [*(select for group in groups for select in _share_scans(_uncontained(group))), *kept]


def _uncontained(selects: list[Select]) -> list[Select]:
    if len(selects) == 1:
        return selects
    positions = range(len(selects[0].head))
    kept: list[Select] = []
    by_first_source: dict[Source, list[Select]] = {}
    for select in sorted(selects, key=lambda s: (len(s.inputs), len(s.equalities) + len(s.tests))):
        checkpoint()
        known = Guarantees(select)
        wider = (other for item in select.inputs for other in by_first_source.get(item.source, ()))
        if not any(known.is_within(other, positions) for other in wider):
            kept.append(select)
            by_first_source.setdefault(select.inputs[0].source, []).append(select)
    return kept


def _share_scans(selects: list[Select]) -> Iterator[Select]:
    firsts: dict[tuple[Source, ...], Select] = {}
    alike: dict[Select, list[tuple[Scalar, ...]]] = {}
    for select in selects:
        first = firsts.setdefault(tuple(item.source for item in select.inputs), select)
        if first is not select:
            pairs = zip(select.inputs, first.inputs, strict=True)
            select = select.renamed({own.alias: other.alias for own, other in pairs})
        alike.setdefault(select._replace(tests=()), []).append(select.tests)
    for select, choices in alike.items():
        for start in range(0, len(choices), _MOST_ALTERNATIVES):
            yield select._replace(tests=_any_of(choices[start : start + _MOST_ALTERNATIVES]))


def _any_of(choices: Sequence[tuple[Scalar, ...]]) -> tuple[Scalar, ...]:
    common = tuple(test for test in choices[0] if all(test in tests for tests in choices))
    rests = [[test for test in tests if test not in common] for tests in choices]
    return (*common, any_of(map(all_of, rests))) if all(rests) else common
