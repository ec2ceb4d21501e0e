"""Where a rule asks for a literal that the data may hold under another spelling.

Rules compare terms, but in OWL `"1"^^xsd:int` and `"01"^^xsd:integer` are the value 1 too.
"""

from collections.abc import Iterable

from omqa.compiler.context import Context
from omqa.logic.atoms import Predicate
from omqa.logic.datatypes import EXTENSIONS
from omqa.logic.namespaces import XSD
from omqa.logic.terms import Const
from omqa.summary.summary import MIXED_LITERALS

_FAMILIES = [EXTENSIONS[XSD + name].tags for name in ("decimal", "string", "dateTime")]
_TRUTHS = {"true": "1", "1": "true", "false": "0", "0": "false"}


def may_be_respelled(literal: Const, holders: Iterable[Predicate], context: Context) -> bool:
    """Whether the facts of the `holders` have a kindred datatype, or a usual variant is stored."""
    summary = context.knowledge.summary
    kindred = next((family for family in _FAMILIES if literal.tag in family), frozenset())
    rows = (row for predicate in holders for row in summary.facts.get(predicate, ()))
    tags = {summary.tags.get(block) for row in rows for block in row}
    if tags & (kindred - {literal.tag}) or (kindred and MIXED_LITERALS in tags):
        return True
    variants = [Const(text, literal.tag) for text in _variants(literal) if text != literal.text]
    return bool(literal.tag in tags and variants and context.knowledge.look_up(variants))


def _variants(literal: Const) -> list[str]:
    text, tag = literal
    if tag == XSD + "boolean":
        return [_TRUTHS.get(text, text)]
    if tag not in _FAMILIES[0] | {XSD + "double", XSD + "float"}:
        return []
    whole, _, fraction = text.lstrip("+-").partition(".")
    whole, fraction = whole.lstrip("0") or "0", fraction.rstrip("0")
    starts = ["-", "-0", "-00"] if text.startswith("-") else ["", "+", "0", "00"]
    ends = [f".{fraction}{'0' * zeros}".rstrip(".") for zeros in range(5)]
    return [start + whole + end for start in starts for end in ends]
