"""Making selects and their unions smaller without changing the set of their heads.

With `id` a key, `staff a, staff b WHERE a.id = b.id` reads `staff` once, and the union of
`SELECT id FROM staff` with `SELECT id FROM staff WHERE rank > 2` is its first branch.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice, product
from operator import itemgetter

from sqlglot import exp

from omqa.interrupts import checkpoint
from omqa.mapping.selects import Classes, Input, Select, by_forms
from omqa.mapping.values import NOT_NULL, Apply, Column, Operator, Value, move
from omqa.sqlgen.select import connect

# Giving up on a search leaves a branch that is redundant, never a wrong one.
_MOST_PAIRINGS = 64
_MOST_ALTERNATIVES = 100

ALL = Operator("AND", build=lambda *tests: connect(exp.And, tests))
ANY = Operator("OR", build=lambda *tests: connect(exp.Or, tests))


class Guarantees:
    """What holds of every row of a select."""

    def __init__(self, select: Select):
        self.select = select
        self.classes = Classes(select.equalities)
        self._tests = set(select.tests)
        self._places: dict[Input, list[int]] = {}
        for number, source in enumerate(select.inputs):
            self._places.setdefault(source, []).append(number)

    def passes(self, test: Value) -> bool:
        if test in self._tests or not isinstance(test, Apply):
            return test in self._tests
        if test.operator == NOT_NULL:
            return test.args[0] in self.classes.members
        if test.operator is ANY:
            return any(map(self.passes, test.args))
        return test.operator is ALL and all(map(self.passes, test.args))

    def is_within(self, other: Select, positions: Sequence[int]) -> bool:
        """Whether the cells at these positions of each head are a head of the other select."""
        if not all(source in self._places for source in other.inputs):
            return False
        head = [self.select.head[at] for at in positions]
        if any(own.form != cell.form for own, cell in zip(head, other.head, strict=True)):
            return False
        values = [value for cell in head for value in cell.values]
        pairings = product(*(self._places[source] for source in other.inputs))
        return any(
            self.admits(other, dict(enumerate(pairing)), values)
            for pairing in islice(pairings, _MOST_PAIRINGS)
        )

    def admits(self, other: Select, numbers: Mapping[int, int], head: Sequence[Value]) -> bool:
        same = self.classes.same
        return (
            all(same(move(a, numbers), b) for a, b in zip(other.head_values, head, strict=True))
            and all(self.passes(move(test, numbers)) for test in other.tests)
            and all(same(move(a, numbers), move(b, numbers)) for a, b in other.equalities)
        )


def merge_self_joins(select: Select) -> Select:
    """Read a table once where a key says that it is the same row, or where any row will do."""
    while len(set(select.inputs)) < len(select.inputs):
        checkpoint()
        if (pair := next(_mergeable(select), None)) is None:
            break
        spare, kept = pair
        numbers = {n: n - (n > spare) for n in range(len(select.inputs))}
        numbers[spare] = numbers[kept]
        select = select.moved(numbers, select.inputs[:spare] + select.inputs[spare + 1 :])
    return select


def _mergeable(select: Select) -> Iterator[tuple[int, int]]:
    known = Guarantees(select)
    pairs = [
        (spare, kept)
        for spare, source in reversed(list(enumerate(select.inputs)))
        for kept, other in enumerate(select.inputs)
        if source is other and spare != kept
    ]
    for spare, kept in pairs:
        for key in select.inputs[spare].keys:
            if all(known.classes.same(Column(spare, name), Column(kept, name)) for name in key):
                yield spare, kept
    for spare, others in groupby(pairs, key=itemgetter(0)):
        checkpoint()
        own = _about(select, spare)
        yield from (pair for pair in others if known.admits(own, dict([pair]), select.head_values))


def _about(select: Select, number: int) -> Select:
    """With only the conditions that mention one input."""

    def mentions(*values: Value) -> bool:
        return any(move(value, {number: -1}) != value for value in values)

    return select._replace(
        equalities=tuple(pair for pair in select.equalities if mentions(*pair)),
        tests=tuple(filter(mentions, select.tests)),
    )


def minimise(selects: Iterable[Select]) -> list[Select]:
    """The union without the branches that others contain, and with one scan for each table."""
    groups = by_forms(dict.fromkeys(selects)).values()
    return [select for group in groups for select in _share_scans(_uncontained(group))]


def _uncontained(selects: list[Select]) -> list[Select]:
    if len(selects) == 1:
        return selects
    positions = range(len(selects[0].head))
    kept: list[Select] = []
    by_first_input: dict[tuple[Input, ...], list[Select]] = {}
    for select in sorted(selects, key=lambda s: (len(s.inputs), len(s.equalities) + len(s.tests))):
        checkpoint()
        known = Guarantees(select)
        firsts = [(), *((source,) for source in select.inputs)]
        wider = (other for first in firsts for other in by_first_input.get(first, ()))
        if not any(known.is_within(other, positions) for other in wider):
            kept.append(select)
            by_first_input.setdefault(select.inputs[:1], []).append(select)
    return kept


def _share_scans(selects: list[Select]) -> Iterator[Select]:
    alike: dict[Select, list[tuple[Value, ...]]] = {}
    for select in selects:
        alike.setdefault(select._replace(tests=()), []).append(select.tests)
    for select, choices in alike.items():
        for start in range(0, len(choices), _MOST_ALTERNATIVES):
            yield select._replace(tests=_any_of(choices[start : start + _MOST_ALTERNATIVES]))


def _any_of(choices: Sequence[tuple[Value, ...]]) -> tuple[Value, ...]:
    common = tuple(test for test in choices[0] if all(test in tests for tests in choices))
    rests = [[test for test in tests if test not in common] for tests in choices]
    if not all(rests):
        return common
    return (*common, ANY(*(rest[0] if len(rest) == 1 else ALL(*rest) for rest in rests)))
