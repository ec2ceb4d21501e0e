"""Which literals belong to a datatype. By value, so "5"^^xsd:decimal is an xsd:integer."""

from typing import NamedTuple

from omqa.core.atoms import THING, Predicate
from omqa.core.namespaces import OWL, RDF, RDFS, XSD
from omqa.core.terms import INDIVIDUAL_TAGS


class Extension(NamedTuple):
    """The literals of a datatype, as the fields of the `Tagged` goal that tests for them."""

    tags: frozenset[str]
    negated: bool = False
    lexical: str | None = None


def _xsd(names: str) -> frozenset[str]:
    return frozenset(XSD + name for name in names.split())


def _up_to(largest: int) -> str:
    """A pattern for the numerals from 0 to `largest`, without leading zeros."""
    digits = str(largest)
    shorter = [f"[0-9]{{1,{len(digits) - 1}}}"]
    smaller = [
        f"{digits[:at]}[0-{int(digit) - 1}][0-9]{{{len(digits) - at - 1}}}"
        for at, digit in enumerate(digits)
        if digit != "0"
    ]
    return f"({'|'.join([*shorter, *smaller, digits])})"


def _integers(*numerals: str) -> Extension:
    return Extension(_DECIMALS, lexical=f"^({'|'.join(numerals)})([.]0*)?$")


def _signed(bits: int) -> Extension:
    return _integers(f"[+]?0*{_up_to(2 ** (bits - 1) - 1)}", f"-0*{_up_to(2 ** (bits - 1))}")


def _unsigned(bits: int) -> Extension:
    return _integers(f"[+]?0*{_up_to(2**bits - 1)}", "-0+")


_DECIMALS = _xsd(
    "decimal integer long int short byte nonNegativeInteger positiveInteger nonPositiveInteger"
    " negativeInteger unsignedLong unsignedInt unsignedShort unsignedByte"
)
_STRINGS = _xsd("string normalizedString token language Name NCName NMTOKEN")
_INSTANTS = _xsd("dateTime dateTimeStamp")
_DURATIONS = _xsd("duration dayTimeDuration yearMonthDuration")
_RATIONALS = _DECIMALS | {OWL + "rational"}
# XML's name characters, with all of Latin-1's letters and beyond taken as letters.
_LETTER = "A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\U000effff"
_NAME_PART = _LETTER + "0-9.\u00b7-"

EXTENSIONS: dict[str, Extension] = {
    **{
        name: Extension(frozenset({name}))
        for name in _xsd(
            "boolean double float date time gYear gYearMonth gMonth gMonthDay gDay"
            " anyURI hexBinary base64Binary"
        )
        | {RDF + "XMLLiteral", RDF + "HTML"}
    },
    RDFS + "Literal": Extension(INDIVIDUAL_TAGS, negated=True),
    RDF + "PlainLiteral": Extension(_STRINGS | {"@", RDF + "PlainLiteral"}),
    RDF + "langString": Extension(frozenset({"@"})),
    OWL + "real": Extension(_RATIONALS),
    OWL + "rational": Extension(_RATIONALS),
    XSD + "decimal": Extension(_DECIMALS),
    XSD + "integer": _integers("[+-]?[0-9]+"),
    XSD + "nonNegativeInteger": _integers("[+]?[0-9]+", "-0+"),
    XSD + "positiveInteger": _integers("[+]?0*[1-9][0-9]*"),
    XSD + "nonPositiveInteger": _integers("-[0-9]+", "[+]?0+"),
    XSD + "negativeInteger": _integers("-0*[1-9][0-9]*"),
    XSD + "long": _signed(64),
    XSD + "int": _signed(32),
    XSD + "short": _signed(16),
    XSD + "byte": _signed(8),
    XSD + "unsignedLong": _unsigned(64),
    XSD + "unsignedInt": _unsigned(32),
    XSD + "unsignedShort": _unsigned(16),
    XSD + "unsignedByte": _unsigned(8),
    XSD + "string": Extension(_STRINGS),
    XSD + "normalizedString": Extension(_STRINGS, lexical=r"^[^\t\n\r]*$"),
    XSD + "token": Extension(_STRINGS, lexical=r"^([^\t\n\r ]+( [^\t\n\r ]+)*)?$"),
    XSD + "language": Extension(_STRINGS, lexical="^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$"),
    XSD + "NMTOKEN": Extension(_STRINGS, lexical=f"^[:{_NAME_PART}]+$"),
    XSD + "Name": Extension(_STRINGS, lexical=f"^[:{_LETTER}][:{_NAME_PART}]*$"),
    XSD + "NCName": Extension(_STRINGS, lexical=f"^[{_LETTER}][{_NAME_PART}]*$"),
    XSD + "dateTime": Extension(_INSTANTS),
    XSD + "dateTimeStamp": Extension(_INSTANTS, lexical="(Z|[+-][0-9]{2}:[0-9]{2})$"),
    XSD + "duration": Extension(_DURATIONS),
    XSD + "dayTimeDuration": Extension(_DURATIONS, lexical="^-?P(0+Y)?(0+M)?([0-9]+D)?(T.*)?$"),
    XSD + "yearMonthDuration": Extension(
        _DURATIONS, lexical="^-?P([0-9]+Y)?([0-9]+M)?(0+D)?(T[0.HMS]+)?$"
    ),
}


def is_datatype(predicate: Predicate) -> bool:
    return predicate.arity == 1 and predicate.name in EXTENSIONS


def is_test(predicate: Predicate) -> bool:
    """Whether it is owl:Thing or a datatype. These have no facts: a term's tag tells if it
    belongs."""
    return predicate == THING or is_datatype(predicate)
