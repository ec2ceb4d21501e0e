"""Variables and constants: tuples of different lengths, so they hash fast and never meet."""

from typing import NamedTuple

from omqa.core.namespaces import XSD, XSD_STRING

# Tags of the constants that are not literals. No IRI looks like either.
IRI = "<>"
BLANK = "_:"
INDIVIDUAL_TAGS = frozenset({IRI, BLANK})
# Encloses the number of a parameter in SQL. No text that reaches SQL can hold it.
HOLE = "\0"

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


class Verbatim(Const):
    """A constant that stands for exactly this term. Others match a mapped column by value."""

    __slots__ = ()


class ValueNeeded(Exception):
    """The compilation depends on more of a parameter's value than its tag and its block."""


class Parameter(Const):
    """A stored term that each call supplies, so that one statement serves many.

    It equals no other constant. Reading its text raises `ValueNeeded`, so no pass can depend on
    the value unnoticed.
    """

    __slots__ = ()

    @classmethod
    def at(cls, position: int, tag: str) -> "Parameter":
        return cls(f"{HOLE}{position}{HOLE}", tag)

    @property
    def hole(self) -> str:
        """What stands in the SQL where its id belongs."""
        return str(self[0])

    @property
    def text(self) -> str:
        raise ValueNeeded

    def __str__(self) -> str:
        return f"${int(self.hole.strip(HOLE)) + 1}"


Term = Var | Const

# In a head or a row of values: no term at all.
UNBOUND = Const("", "")


def iri(text: str) -> Const:
    """An IRI, or a name that was loaded without a base."""
    return Const(text, IRI)


def boolean(value: bool) -> Const:
    return Const("true" if value else "false", XSD + "boolean")


def string(text: str) -> Const:
    return Const(text, XSD_STRING)
