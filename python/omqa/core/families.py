"""The sorts of terms that SPARQL's operators tell apart."""

import re
from decimal import Decimal
from enum import Enum, auto
from functools import lru_cache

from omqa.core.namespaces import XSD, XSD_STRING
from omqa.core.terms import BLANK, IRI, Const

BOOLEAN = XSD + "boolean"
INTEGER = XSD + "integer"
DECIMAL = XSD + "decimal"
FLOAT = XSD + "float"
DOUBLE = XSD + "double"
DATE = XSD + "date"
DATE_TIME = XSD + "dateTime"

# Arithmetic promotes its operands to the higher rank. omqa_internal.sparql_rank says the same.
RANKED = {1: INTEGER, 2: DECIMAL, 3: FLOAT, 4: DOUBLE}
INTEGER_RANK, DECIMAL_RANK, FLOAT_RANK, DOUBLE_RANK = RANKED
_DERIVED_INTEGERS = """long int short byte nonNegativeInteger positiveInteger nonPositiveInteger
    negativeInteger unsignedLong unsignedInt unsignedShort unsignedByte"""
RANKS = {tag: rank for rank, tag in RANKED.items()}
RANKS |= {XSD + name: INTEGER_RANK for name in _DERIVED_INTEGERS.split()}

_NUMERAL = re.compile(r"[+-]?([0-9]{1,20}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9])?")

# The tags that a term may have. None: any.
Tags = frozenset[str] | None


class Family(Enum):
    IRI = auto()
    BLANK = auto()
    STRING = auto()
    LANGUAGE = auto()
    NUMBER = auto()
    BOOLEAN = auto()
    DATE = auto()
    DATE_TIME = auto()
    OTHER = auto()


TAGS_OF = {
    Family.IRI: (IRI,),
    Family.BLANK: (BLANK,),
    Family.STRING: (XSD_STRING,),
    Family.NUMBER: tuple(RANKS),
    Family.BOOLEAN: (BOOLEAN,),
    Family.DATE: (DATE,),
    Family.DATE_TIME: (DATE_TIME, XSD + "dateTimeStamp"),
}
_FAMILY = {tag: family for family, tags in TAGS_OF.items() for tag in tags}
INDIVIDUALS = frozenset({Family.IRI, Family.BLANK})
TEXTS = frozenset({Family.STRING, Family.LANGUAGE})


def family_of(tag: str) -> Family:
    return Family.LANGUAGE if tag.startswith("@") else _FAMILY.get(tag, Family.OTHER)


def equals_only_itself(tag: str) -> bool:
    """Whether `=` holds between such a term and no other, unlike between 1 and 1.0."""
    return family_of(tag) in TEXTS | {Family.IRI}


def moderate_number(constant: Const) -> Decimal | None:
    """Its value as written, if it is a number that is far from overflowing a float."""
    is_one = constant.tag in RANKS and _NUMERAL.fullmatch(constant.text)
    return Decimal(constant.text) if is_one else None


@lru_cache(maxsize=256)
def families_of(tags: Tags) -> frozenset[Family]:
    return frozenset(Family if tags is None else map(family_of, tags))


def ranks_of(tags: Tags) -> frozenset[int]:
    return frozenset(RANKED if tags is None else (RANKS[tag] for tag in tags if tag in RANKS))


def either(*choices: Tags) -> Tags:
    known = [tags for tags in choices if tags is not None]
    return frozenset().union(*known) if len(known) == len(choices) else None
