"""Where a rule asks for a literal that the data may hold in another lexical form or datatype.

Rules compare terms, but in OWL `"1"^^xsd:int` and `"01"^^xsd:integer` are the value 1 too.
"""

import re
from collections.abc import Iterator, Sequence

from omqa.core.atoms import Predicate
from omqa.core.context import Context
from omqa.core.datatypes import EXTENSIONS
from omqa.core.namespaces import OWL, XSD
from omqa.core.summary import MIXED_LITERALS
from omqa.core.terms import Const

_DECIMALS = EXTENSIONS[XSD + "decimal"].tags
_DURATIONS = frozenset(XSD + name for name in ("duration", "dayTimeDuration", "yearMonthDuration"))
_FAMILIES = [
    *(EXTENSIONS[name].tags for name in (OWL + "rational", XSD + "string", XSD + "dateTime")),
    _DURATIONS,
]
# These have too many lexical forms of a value to look them all up.
_UNLISTED = {
    *_DURATIONS,
    *(XSD + name for name in ("double", "float", "hexBinary", "base64Binary")),
    *(XSD + name for name in ("dateTime", "dateTimeStamp", "time")),
    OWL + "rational",
}
_CALENDAR = {XSD + name for name in ("date", "gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay")}
_TIME_ZONE = re.compile(r"(Z|[+-][0-9]{2}:[0-9]{2})$")
_TRUTHS = {"true": "1", "1": "true", "false": "0", "0": "false"}
_MOST_ZEROS = 20
# The product of those before and those after.
_MOST_ZEROS_ON_BOTH_SIDES = 8


def may_have_other_form(literal: Const, holders: Sequence[Predicate], context: Context) -> bool:
    """Whether the facts of the `holders` may have its value in another term."""
    summary = context.knowledge.stored_summary
    kindred = next(
        (family for family in _FAMILIES if literal.tag in family), frozenset([literal.tag])
    )
    rows = (row for predicate in holders for row in summary.facts.get(predicate, ()))
    stored = {summary.tags.get(block) for row in rows for block in row}
    if MIXED_LITERALS in stored:
        stored |= kindred
    mapped = set(_mapped_as_text(literal, holders, context))
    if (stored | mapped) & (kindred - {literal.tag}):
        return True
    if literal.tag not in stored | mapped:
        return False
    if literal.tag in _UNLISTED or (literal.tag in _CALENDAR and _TIME_ZONE.search(literal.text)):
        return True
    variants = [Const(text, literal.tag) for text in _variants(literal) if text != literal.text]
    return bool(variants and (literal.tag in mapped or context.knowledge.look_up(variants)))


def _mapped_as_text(
    literal: Const, holders: Sequence[Predicate], context: Context
) -> Iterator[str]:
    """The tags of the holders' mapped terms, but for those that are matched by value."""
    for predicate in filter(context.knowledge.is_mapped, holders):
        for assertion in context.knowledge.mappings.assertions_for(predicate):
            yield from (own.tag for own in assertion.templates if not own.compares_value(literal))


def _variants(literal: Const) -> set[str]:
    text, tag = literal
    if tag == XSD + "boolean":
        return {_TRUTHS.get(text, text)}
    if tag not in _DECIMALS:
        return set()
    whole, _, fraction = text.lstrip("+-").partition(".")
    whole, fraction = whole.lstrip("0"), fraction.rstrip("0")
    signs = ["-"] * (text[:1] == "-" or not whole + fraction)
    signs += ["", "+"] * (text[:1] != "-" or not whole + fraction)
    return {
        f"{sign}{'0' * before}{whole}{point}{fraction}{'0' * after}"
        for sign in signs
        for before in range(_MOST_ZEROS + 1)
        for after in range(_MOST_ZEROS + 1 if tag == XSD + "decimal" else 2)
        if (before - (not whole)) * after <= _MOST_ZEROS_ON_BOTH_SIDES
        for point in (["."] if fraction or after else ["", "."])
    }
