"""The value partition, by which datatypes become plain classes.

The data ranges in use cut the values into cells that no range tells apart. With a class for each
cell, reasoning about an unknown value is reasoning by cases, and needs no arithmetic. Cells are
found by sampling the values on both sides of every limit that a range mentions.
"""

import math
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations, islice, product
from typing import cast

from omqa.core.atoms import INTERNAL, Predicate
from omqa.core.datatypes import EXTENSIONS
from omqa.core.namespaces import OWL, XSD, XSD_STRING
from omqa.core.owl import Owl
from omqa.core.terms import IRI, Const
from omqa.dl import literals
from omqa.dl.concepts import (
    BOTTOM,
    Concept,
    Inclusion,
    NamedClass,
    One,
    Range,
    all_of,
    any_of,
    name_of,
)
from omqa.dl.literals import DataValue, contains, facets_of, value_of
from omqa.dl.temporal import DAY, WIDEST_OFFSET, Moment, lexical_form
from omqa.interrupts import checkpoint

# Whether a value is in each of the ranges.
Memberships = tuple[bool, ...]

# A cell counts as finite if sampling twice as far from each limit finds no further value in it.
_REACH = 16
_MOST_PATTERN_CASES = 64
_LONGEST_SAMPLE = 100_000
_INTEGER_LIMITS = [
    0,
    *(sign * 2**bits for bits in (7, 8, 15, 16, 31, 32, 63, 64) for sign in (1, -1)),
]
# A text of each kind that the subtypes of xsd:string tell apart.
_TEXT_STARTS = ("", "_", ":", "1", "!", " ", "\n")


class ValuePartition:
    """The cells into which some data ranges cut the values, with a class for each cell.

    >>> partition = ValuePartition([Range(Const(XSD + "boolean", IRI))])
    >>> [value.text for values in partition.finite.values() for value in values]
    ['true', 'false']
    """

    def __init__(self, ranges: Iterable[Range], enumerated: Iterable[Const] = ()):
        self.ranges = tuple(dict.fromkeys(ranges))
        self._classes: dict[Memberships, NamedClass] = {}
        nodes = [node for data_range in self.ranges for node in _nodes(data_range.values)]
        constants = [*enumerated, *(node for node in nodes if isinstance(node, Const))]
        facets = [f for n in nodes if _is_restriction(n) for f in facets_of(cast(Owl, n))]
        near, far = (self._by_cell(_samples(constants, facets, n)) for n in (_REACH, 2 * _REACH))
        self.finite = {cell: [*near[cell].values()] for cell in near if near[cell] == far[cell]}
        self._suppose([limit.text for facet, limit in facets if facet == literals.PATTERN], far)

    def cell_of(self, literal: Const, matched: frozenset[str] | None = None) -> NamedClass:
        memberships = tuple(
            [contains(data_range.values, literal, matched) for data_range in self.ranges]
        )
        if memberships not in self._classes:
            self._classes[memberships] = NamedClass(
                Predicate(f"{INTERNAL}cell {len(self._classes)}", 1)
            )
        return self._classes[memberships]

    def inclusions(self) -> Iterator[Inclusion]:
        """What ties the ranges to the cells. Call it once every literal has been given its cell."""
        for position, data_range in enumerate(self.ranges):
            cells = [cell for memberships, cell in self._classes.items() if memberships[position]]
            members = NamedClass(name_of(data_range))
            yield Inclusion(members, any_of(cells))
            yield from (Inclusion(cell, members) for cell in cells)
        for pair in combinations(self._classes.values(), 2):
            yield Inclusion(all_of(pair), BOTTOM)
        for cell, values in self.finite.items():
            yield Inclusion(cell, any_of(map(One, values)))

    def _by_cell(self, samples: Iterable[Const]) -> dict[Concept, dict[DataValue, Const]]:
        found: dict[Concept, dict[DataValue, Const]] = {}
        for sample in samples:
            checkpoint()
            found.setdefault(self.cell_of(sample), {}).setdefault(value_of(sample), sample)
        return found

    def _suppose(self, patterns: list[str], found: dict[Concept, dict[DataValue, Const]]) -> None:
        """Add a cell for each way in which the patterns could match.

        No sample is made to fit a pattern, so any of them may match a value of any infinite cell.
        """
        if not patterns:
            return
        outcomes = product((True, False), repeat=len(patterns))
        for outcome in islice(outcomes, _MOST_PATTERN_CASES):
            matched = frozenset(p for p, holds in zip(patterns, outcome, strict=True) if holds)
            for cell, values in found.items():
                if cell not in self.finite:
                    self.cell_of(next(iter(values.values())), matched)


def has_patterns(ranges: Iterable[Range]) -> bool:
    pattern = Const(literals.PATTERN, IRI)
    return any(node == pattern for data_range in ranges for node in _nodes(data_range.values))


def _is_restriction(node: object) -> bool:
    return isinstance(node, Owl) and node.kind == "DatatypeRestriction"


def _nodes(values: Owl | Const | int) -> Iterator[Owl | Const | int]:
    yield values
    if isinstance(values, Owl):
        for argument in values.args:
            yield from _nodes(argument)


def _samples(
    constants: list[Const], facets: list[tuple[str, Const]], reach: int
) -> Iterator[Const]:
    """Literals that between them fall into every cell.

    Those that the ontology mentions come first, so that they stand for their values.
    """
    written = [constant for constant in constants if constant.is_literal]
    datatypes = {constant.text for constant in constants if not constant.is_literal}
    limits = [value_of(limit) for facet, limit in facets if facet in literals.ORDER_FACETS]
    numbers = [
        v.key for v in limits if v.family in (literals.NUMBER, literals.DOUBLE, literals.FLOAT)
    ]
    steps = range(-reach, reach + 1)
    yield from written
    yield from (Const(text, literals.BOOLEAN) for text in ("true", "false"))
    yield from _numbers([Fraction(n) for n in numbers if abs(n) != math.inf], steps)
    yield from _floats(numbers, steps)
    yield from _dates(_turning_points(limits, literals.DATE), steps)
    yield from _date_times(_turning_points(limits, literals.DATE_TIME), steps)
    for step, form in product(range(reach), ("P{}M", "PT{}S", "P1MT{}S")):
        yield Const(form.format(step), literals.DURATION)
    yield from _texts(facets, reach)
    plain = {d for d in datatypes if d not in EXTENSIONS or EXTENSIONS[d].tags == {d}}
    parsed = {literals.BOOLEAN, literals.DOUBLE, literals.FLOAT, literals.DATE}
    for datatype in [INTERNAL, *sorted(plain - parsed)]:
        yield from (Const(f"{step:04x}", datatype) for step in range(reach))


def _numbers(limits: list[Fraction], steps: range) -> Iterator[Const]:
    for whole in [*map(math.floor, limits), *_INTEGER_LIMITS]:
        yield from (Const(str(whole + step), XSD + "integer") for step in steps)
    tiny = Fraction(1, 1000 * max((bound.denominator for bound in limits), default=1) ** 2)
    for limit in [*limits, Fraction(0)]:
        for step in steps:
            near = limit + step * tiny
            with localcontext(prec=2000):
                text = format(Decimal(near.numerator) / near.denominator, "f")
            yield Const(text, XSD + "decimal")
            if (third := near + tiny / 3).denominator > 1:
                yield Const(str(third), OWL + "rational")


def _floats(limits: list[Fraction | float], steps: range) -> Iterator[Const]:
    for tag, real, whole in ((literals.DOUBLE, "d", "q"), (literals.FLOAT, "f", "i")):
        yield from (Const(text, tag) for text in ("INF", "-INF", "NaN"))
        for limit, step in product([*limits, 1.0, 0.0, -0.0], steps):
            with suppress(OverflowError, struct.error):
                (bits,) = struct.unpack(whole, struct.pack(real, float(limit)))
                (near,) = struct.unpack(real, struct.pack(whole, bits + step))
                if math.isfinite(near):
                    yield Const(repr(near), tag)


def _turning_points(limits: list[DataValue], family: str) -> list[Fraction]:
    """Where a facet's verdict may change, for moments with a time zone or without one."""
    points = [limit.key for limit in limits if limit.family == family] or [Fraction(0)]
    return [point + shift for point in points for shift in (-WIDEST_OFFSET, 0, WIDEST_OFFSET)]


def _dates(points: list[Fraction], steps: range) -> Iterator[Const]:
    for point, step in product(points, steps):
        start = point + 60 * step
        # A day that starts then has its midnight in one time zone or in two.
        offsets = [int(-start % DAY) - shift for shift in (0, DAY)]
        zoned = [Moment(start, offset) for offset in offsets if abs(offset) <= WIDEST_OFFSET]
        for moment in (Moment(point + DAY * step, None), *zoned):
            yield Const(lexical_form(moment, with_time=False), literals.DATE)


def _date_times(points: list[Fraction], steps: range) -> Iterator[Const]:
    tiny = Fraction(1, 1000 * math.lcm(*(point.denominator for point in points)))
    for point, step in product(points, steps):
        near = point + step * tiny
        for moment in (Moment(near, None), Moment(near, 0), Moment(point, 60 * step)):
            yield Const(lexical_form(moment, with_time=True), literals.DATE_TIME)


def _texts(facets: list[tuple[str, Const]], reach: int) -> Iterator[Const]:
    limits = [int(value_of(n).key) for facet, n in facets if facet in literals.LENGTH_FACETS]
    sizes = {min(n, _LONGEST_SAMPLE) + step for n in [1, *limits] for step in (-1, 0, 1)}
    languages = [f"@{n.text.lower()}" for facet, n in facets if facet == literals.LANGUAGE_RANGE]
    tags = [XSD_STRING, XSD + "anyURI", "@x-other", *languages]
    letters = "abcdefghijklmnopqrstuvwxyzABCDEF"[:reach]
    for size, letter in product(sorted(size for size in sizes if size >= 0), letters):
        yield Const(f"{ord(letter):02x}" * size, XSD + "hexBinary")
        for tag, start in product(tags, _TEXT_STARTS):
            yield Const((start + letter * size)[:size], tag)
