"""The values of literals, and which of them a data range holds."""

import math
import re
import struct
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, cast

from omqa.core.datatypes import EXTENSIONS
from omqa.core.namespaces import OWL, RDF, XSD, XSD_STRING, local_name
from omqa.core.owl import Owl
from omqa.core.terms import Const
from omqa.dl.concepts import DataRange
from omqa.dl.temporal import MOMENT_FORMS, WIDEST_OFFSET, read_duration, read_moment
from omqa.errors import NotSupported

NUMBER, DATE_TIME, DURATION = OWL + "real", XSD + "dateTime", XSD + "duration"
DOUBLE, FLOAT, DATE, BOOLEAN = (XSD + name for name in ("double", "float", "date", "boolean"))
PATTERN, LANGUAGE_RANGE = XSD + "pattern", RDF + "langRange"

# For each facet, the signs of (value - limit) that pass.
ORDER_FACETS = {
    XSD + "minInclusive": (0, 1),
    XSD + "minExclusive": (1,),
    XSD + "maxInclusive": (-1, 0),
    XSD + "maxExclusive": (-1,),
}
LENGTH_FACETS = {XSD + "minLength": (0, 1), XSD + "length": (0,), XSD + "maxLength": (-1, 0)}
_ORDERED = {NUMBER, DOUBLE, FLOAT, DATE, DATE_TIME}
_NUMERAL = re.compile(r"[+-]?([0-9]+([.][0-9]*|/[0-9]+)?|[.][0-9]+)")
# XML Schema's escapes and class subtraction that Python would read differently.
_FOREIGN_PATTERN = re.compile(r"\\[iIcCpP]|-\[")


class DataValue(NamedTuple):
    """What a literal denotes. Cardinalities and keys count two literals with one value as one."""

    family: str
    key: Any
    """Its place in the family's order, which is what facets compare."""
    variant: float | None = None
    """Tells apart the values that share a place: a moment's time zone, or the sign of a zero."""


@lru_cache(maxsize=1024)
def value_of(literal: Const) -> DataValue:
    """The value that a literal denotes. One that we cannot read has a value of its own.

    >>> value_of(Const("01", XSD + "int")) == value_of(Const("1.0", XSD + "decimal"))
    True
    """
    text, tag = literal
    if tag in EXTENSIONS[XSD_STRING].tags:
        return DataValue(XSD_STRING, text)
    if tag.startswith("@"):
        return DataValue(tag, text)
    try:
        return _parsed(text.strip(), tag)
    except (ValueError, ArithmeticError):
        return DataValue(f"opaque {tag}", text)


def _parsed(text: str, tag: str) -> DataValue:
    if tag in EXTENSIONS[NUMBER].tags and _NUMERAL.fullmatch(text):
        return DataValue(NUMBER, Fraction(text))
    if tag in (DOUBLE, FLOAT) and (number := float(text)) == number:
        return DataValue(
            tag, number if tag == DOUBLE else _single(number), math.copysign(1, number)
        )
    if tag == BOOLEAN and text in ("true", "1", "false", "0"):
        return DataValue(tag, text in ("true", "1"))
    if (family := DATE_TIME if tag in EXTENSIONS[DATE_TIME].tags else tag) in MOMENT_FORMS:
        return DataValue(family, *read_moment(text, family))
    if tag in EXTENSIONS[DURATION].tags:
        return DataValue(DURATION, read_duration(text))
    if tag == XSD + "hexBinary":
        return DataValue(tag, bytes.fromhex(text))
    if tag == XSD + "anyURI":
        return DataValue(tag, text)
    raise ValueError(text)


def _single(number: float) -> float:
    return cast(float, struct.unpack("f", struct.pack("f", number))[0])


def facets_of(restriction: Owl) -> list[tuple[str, Const]]:
    constants = cast(tuple[Const, ...], restriction.args[1:])
    return [(name.text, limit) for name, limit in zip(constants[::2], constants[1::2], strict=True)]


def check_facet(facet: str, limit: Const) -> None:
    """Refuse what `contains` could not test."""
    value = value_of(limit)
    if facet == PATTERN:
        _pattern(limit.text)
    elif not (
        facet == LANGUAGE_RANGE
        or (facet in ORDER_FACETS and value.family in _ORDERED)
        or (facet in LENGTH_FACETS and value.family == NUMBER)
    ):
        raise NotSupported(f"the facet {local_name(facet)} {limit} is not supported")


@lru_cache(maxsize=256)
def _pattern(text: str) -> re.Pattern[str]:
    try:
        if not _FOREIGN_PATTERN.search(text):
            return re.compile(text)
    except re.error:
        pass
    raise NotSupported(f"the pattern {Const(text, XSD_STRING)} is not supported")


def contains(values: DataRange, literal: Const, matched: frozenset[str] | None = None) -> bool:
    """Whether a data range holds a literal.

    With `matched`, exactly those patterns are taken to match, whatever the text.
    """
    if isinstance(values, Const):
        return _has_datatype(literal, values.text)
    parts = cast(tuple[DataRange, ...], values.args)
    match values.kind:
        case "DataComplementOf":
            return not contains(parts[0], literal, matched)
        case "DataIntersectionOf":
            return all(contains(part, literal, matched) for part in parts)
        case "DataUnionOf":
            return any(contains(part, literal, matched) for part in parts)
        case "DataOneOf":
            return value_of(literal) in _enumerated(values)
    return contains(parts[0], literal, matched) and all(
        _meets(literal, facet, limit, matched) for facet, limit in facets_of(values)
    )


@lru_cache(maxsize=256)
def _enumerated(values: Owl) -> frozenset[DataValue]:
    return frozenset(value_of(cast(Const, member)) for member in values.args)


def _has_datatype(literal: Const, datatype: str) -> bool:
    if datatype not in EXTENSIONS:
        return literal.tag == datatype
    tags, negated, lexical = EXTENSIONS[datatype]
    tag = "@" if literal.tag.startswith("@") else literal.tag
    return (tag in tags) != negated and (lexical is None or bool(re.search(lexical, literal.text)))


def _meets(literal: Const, facet: str, limit: Const, matched: frozenset[str] | None) -> bool:
    if facet == PATTERN:
        if matched is not None:
            return limit.text in matched
        return bool(_pattern(limit.text).fullmatch(literal.text))
    if facet == LANGUAGE_RANGE:
        prefix = "@" if limit.text == "*" else f"@{limit.text.lower()}-"
        return f"{literal.tag}-".startswith(prefix)
    value, bound = value_of(literal), value_of(limit)
    if facet in LENGTH_FACETS:
        size = len(value.key if isinstance(value.key, bytes) else literal.text)
        return _sign(size, bound.key) in LENGTH_FACETS[facet]
    return _are_comparable(value, bound) and _sign(value.key, bound.key) in ORDER_FACETS[facet]


def _are_comparable(one: DataValue, other: DataValue) -> bool:
    if one.family != other.family:
        # Ontologies often bound a double by an integer, which OWL would refuse.
        return {one.family, other.family} <= {NUMBER, DOUBLE, FLOAT}
    if (one.variant is None) != (other.variant is None):
        # A moment without a time zone is before or after another only if it is so in every zone.
        return bool(abs(one.key - other.key) > WIDEST_OFFSET)
    return True


def _sign(one: Any, other: Any) -> int:
    return int(one > other) - int(one < other)
