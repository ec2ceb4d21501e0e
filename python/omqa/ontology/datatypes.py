"""The inclusions between datatypes, for values that are known to exist but are unnamed."""

from collections.abc import Iterator
from itertools import pairwise

from omqa.core.atoms import Predicate
from omqa.core.namespaces import OWL, RDF, XSD
from omqa.ontology.clauses import LITERAL

_LINEAGES = (
    "byte short int long integer decimal",
    "unsignedByte unsignedShort unsignedInt unsignedLong nonNegativeInteger integer",
    "unsignedByte short",
    "unsignedShort int",
    "unsignedInt long",
    "positiveInteger nonNegativeInteger",
    "negativeInteger nonPositiveInteger integer",
    "language NCName Name NMTOKEN token normalizedString string",
    "dateTimeStamp dateTime",
)
_INCLUSIONS = [
    *(
        (XSD + narrow, XSD + wide)
        for names in map(str.split, _LINEAGES)
        for narrow, wide in pairwise(names)
    ),
    (XSD + "decimal", OWL + "rational"),
    (OWL + "rational", OWL + "real"),
    (XSD + "string", RDF + "PlainLiteral"),
    (RDF + "langString", RDF + "PlainLiteral"),
]


def wider_datatypes(datatype: Predicate) -> Iterator[tuple[Predicate, Predicate]]:
    """The direct inclusions above a datatype, up to rdfs:Literal."""
    wider = [Predicate(wide, 1) for narrow, wide in _INCLUSIONS if narrow == datatype.name]
    for parent in wider or [LITERAL] * (datatype != LITERAL):
        yield datatype, parent
        yield from wider_datatypes(parent)
