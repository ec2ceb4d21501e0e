"""Variables and constants: tuples of different lengths, so they hash fast and never meet."""

from typing import NamedTuple

from omqa.core.namespaces import XSD_STRING

# Tags of the constants that are not literals. No IRI is spelled like either.
IRI = "<>"
BLANK = "_:"
INDIVIDUAL_TAGS = frozenset({IRI, BLANK})

NTRIPLES_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
_ESCAPE = str.maketrans(NTRIPLES_ESCAPES)


class Var(NamedTuple):
    name: str

    def __str__(self) -> str:
        return f"?{self.name}"


class Const(NamedTuple):
    """An RDF term. The dictionary and generated SQL hold terms as this same pair."""

    text: str
    tag: str
    """IRI, BLANK, a datatype's IRI, or `@` and a language in lower case."""

    @property
    def is_literal(self) -> bool:
        return self.tag not in INDIVIDUAL_TAGS

    def __str__(self) -> str:
        """The term in N-Triples."""
        if self.tag == IRI:
            return f"<{self.text}>"
        if self.tag == BLANK:
            return f"_:{self.text}"
        quoted = f'"{self.text.translate(_ESCAPE)}"'
        if self.tag == XSD_STRING:
            return quoted
        return quoted + (self.tag if self.tag.startswith("@") else f"^^<{self.tag}>")


Term = Var | Const


def iri(text: str) -> Const:
    """An IRI, or a name that was loaded without a base."""
    return Const(text, IRI)


def string(text: str) -> Const:
    return Const(text, XSD_STRING)
