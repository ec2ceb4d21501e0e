"""The tokens and expressions of the Manchester syntax."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from omqa import limits
from omqa.core.namespaces import RDF, XSD
from omqa.core.owl import Owl, OwlOperand
from omqa.core.terms import Const, iri
from omqa.interrupts import checkpoint
from omqa.syntax.owl.functional import STRING, unquoted
from omqa.syntax.owl.graph import is_built_in_datatype
from omqa.syntax.owl.structure import Builder, Invalid
from omqa.syntax.text import position, printable, too_deep

_KEYWORDS = (
    "Prefix|Ontology|Import|Class|(?:Object|Data|Annotation)Property|Datatype|Individual|Rule"
    "|Annotations|SubClassOf|SuperClassOf|EquivalentTo|DisjointWith|DisjointUnionOf|HasKey|Domain"
    "|Range|Characteristics|SubPropertyOf|InverseOf|SubPropertyChain|Types|Facts|SameAs"
    "|DifferentFrom|(?:Equivalent|Disjoint)(?:Classes|Properties)|SameIndividual"
    "|DifferentIndividuals"
)
_TOKEN = re.compile(
    rf"""(?>(?:\s++|\#[^\n]*+)*)(?:
      (?P<keyword>(?:{_KEYWORDS}):) | (?P<string>{STRING}(?:@(?P<language>[\w-]++))?)
    | (?P<iri><(?![=\d])[^\s<>][^<>\n]*+>|<>)
    | (?P<number>[+-]?(?:[0-9]++(?:\.[0-9]++)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?[fF]?(?![\w:]))
    | (?P<symbol>->|\^\^|[<>]=?|[()\[\]{{}},?])
    | (?P<name>(?>(?:[^\s()\[\]{{}}<>,"'^?\#\\\u2018-\u201f-]|-(?!>)|\\.|(?<=[\w:])[\#'])+))
    | (?P<other>.) | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_QUANTIFIERS = {"some": "SomeValuesFrom", "only": "AllValuesFrom"}
_CARDINALITIES = {"min": "MinCardinality", "max": "MaxCardinality", "exactly": "ExactCardinality"}
_RESTRICTIONS = {*_QUANTIFIERS, *_CARDINALITIES, "value", "Self"}
_SHORT_DATATYPES = ("integer", "decimal", "float", "string")
_FACETS = {
    "<=": XSD + "maxInclusive",
    "<": XSD + "maxExclusive",
    ">=": XSD + "minInclusive",
    ">": XSD + "minExclusive",
    "langRange": RDF + "langRange",
    **{name: XSD + name for name in ("length", "minLength", "maxLength", "pattern")},
    **{name: XSD + name for name in ("totalDigits", "fractionDigits")},
}


class Expressions:
    """A parser that rests on one token."""

    def __init__(self, text: str, builder: Builder):
        self.text = text
        self.builder = builder
        self.declared: dict[OwlOperand, set[str]] = {}
        """The frames that each name has: the syntax alone does not tell data from objects."""
        self._depth = 0
        self.move_to(0)

    def move_to(self, offset: int) -> None:
        checkpoint()
        token = _TOKEN.match(self.text, offset)
        assert token and token.lastgroup
        self.token, self.kind, self.word = token, token.lastgroup, token[token.lastgroup]

    @property
    def offset(self) -> int:
        return self.token.start(self.kind)

    def advance(self) -> str:
        word = self.word
        self.move_to(self.token.end())
        return word

    def next_word(self) -> str:
        token = _TOKEN.match(self.text, self.token.end())
        return token[token.lastgroup] if token and token.lastgroup else ""

    def take(self, *words: str) -> bool:
        return self.word in words and bool(self.advance())

    def expect(self, word: str) -> None:
        if not self.take(word):
            raise self.expected(f'"{word}"')

    def expected(self, what: str) -> Invalid:
        if self.word == "'":
            return Invalid("a label in single quotes cannot stand for a name: write the IRI")
        if self.word == '"':
            return Invalid("the string is not closed")
        found = f'found "{printable(self.word, 40)}"' if self.word else "the text ends"
        return Invalid(f"expected {what} but {found}")

    def separated(self, read: Callable[[], OwlOperand], *separators: str) -> Iterator[OwlOperand]:
        yield read()
        while self.take(*separators or ","):
            yield read()

    def name(self) -> Const:
        if self.kind == "iri":
            name = self.builder.iri(self.word[1:-1])
        elif self.kind == "name":
            name = self.builder.prefixed(self.word.replace("\\", ""))
        else:
            raise self.expected("a name")
        self.advance()
        return name

    def datatype(self) -> Const:
        is_short = self.word in _SHORT_DATATYPES
        return iri(XSD + self.advance()) if is_short else self.name()

    def has_frame(self, name: OwlOperand, frame: str) -> bool:
        return frame in self.declared.get(name, ())

    def value(self) -> Const:
        """An individual or a literal."""
        if self.kind == "string":
            text, language = unquoted(self.token["text"]), self.token["language"] or ""
            self.advance()
            return self.builder.literal(
                text, language, self.datatype() if self.take("^^") else None
            )
        if self.kind == "number":
            number = self.advance()
            if number[-1] in "fF":
                return Const(number[:-1], XSD + "float")
            kind = "double" if "e" in number.lower() else "decimal" if "." in number else "integer"
            return Const(number, XSD + kind)
        if self.word in ("true", "false"):
            return Const(self.advance(), XSD + "boolean")
        return self.name()

    def role(self) -> OwlOperand:
        """A property or its inverse."""
        if not self.take("inverse"):
            return self.name()
        is_bracketed = self.take("(")
        name = self.name()
        if is_bracketed:
            self.expect(")")
        return self.builder.make("ObjectInverseOf", name)

    def description(self, sort: str = "Object") -> OwlOperand:
        """A class expression, or with the sort Data a data range."""

        def conjunction() -> OwlOperand:
            operands = self.separated(lambda: self._primary(sort), "and", "that")
            return self._joined(sort + "IntersectionOf", list(operands))

        return self._joined(sort + "UnionOf", list(self.separated(conjunction, "or")))

    def _joined(self, kind: str, operands: list[OwlOperand]) -> OwlOperand:
        return operands[0] if len(operands) == 1 else self.builder.make(kind, *operands)

    def _primary(self, sort: str) -> OwlOperand:
        self._depth += 1
        if self._depth > limits.NESTING_DEPTH:
            raise too_deep("class expressions", position(self.text, self.offset))
        if self.take("not"):
            found = self.builder.make(sort + "ComplementOf", self._primary(sort))
        elif self.take("("):
            found = self.description(sort)
            self.expect(")")
        elif self.take("{"):
            found = self.builder.make(sort + "OneOf", *self.separated(self.value))
            self.expect("}")
        elif sort == "Data":
            found = self._restricted_datatype()
        elif self.word == "inverse" or self.next_word() in _RESTRICTIONS:
            found = self._restriction(self.role())
        else:
            found = self.name()
        self._depth -= 1
        return found

    def _restricted_datatype(self) -> OwlOperand:
        operands: list[OwlOperand] = [self.datatype()]
        if not self.take("["):
            return operands[0]
        while len(operands) == 1 or self.take(","):
            facet = iri(_FACETS[self.advance()]) if self.word in _FACETS else self.name()
            operands += (facet, self.value())
        self.expect("]")
        return self.builder.make("DatatypeRestriction", *operands)

    def _restriction(self, role: OwlOperand) -> OwlOperand:
        make = self.builder.make
        if self.word not in _RESTRICTIONS:
            raise self.expected('"some", "only", "value", "min", "max", "exactly" or "Self"')
        word = self.advance()
        if word == "Self" or (word == "some" and self.take("Self")):
            return make("ObjectHasSelf", role)
        if word == "value":
            value = self.value()
            return make("DataHasValue" if value.is_literal else "ObjectHasValue", role, value)
        if word in _QUANTIFIERS:
            sort = self._sort(role)
            return make(sort + _QUANTIFIERS[word], role, self._primary(sort))
        if not re.fullmatch("[0-9]{1,18}", self.word):
            raise self.expected("a cardinality")
        number = int(self.advance())
        sort = self._sort(role)
        is_name = self.kind in ("iri", "name") and self.word not in ("and", "or", "that")
        filler = [self._primary(sort)] if is_name or self.word in ("(", "{") else []
        return make(sort + _CARDINALITIES[word], number, role, *filler)

    def _sort(self, role: OwlOperand) -> str:
        """By the property's frame, or else by the filler that comes next."""
        if isinstance(role, Owl) or self.has_frame(role, "ObjectProperty"):
            return "Object"
        return "Data" if self.has_frame(role, "DataProperty") or self.at_data_range() else "Object"

    def at_data_range(self) -> bool:
        start = self.offset
        for _ in range(limits.NESTING_DEPTH):
            if not self.take("(", "not", "{"):
                break
        is_data = False
        with suppress(Invalid):
            if not (is_data := self.word in _SHORT_DATATYPES):
                first = self.value()
                is_datatype = is_built_in_datatype(first.text) or self.has_frame(first, "Datatype")
                is_data = first.is_literal or is_datatype
        self.move_to(start)
        return is_data
