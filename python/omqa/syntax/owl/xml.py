"""The XML serialization of OWL 2, streamed."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from omqa import limits
from omqa.core.owl import OwlOperand
from omqa.core.terms import BLANK, Const
from omqa.interrupts import checkpoint
from omqa.syntax.document import Document
from omqa.syntax.facts import Batch
from omqa.syntax.owl.structure import ENTITIES, Builder, Invalid, is_kind
from omqa.syntax.text import namespace, printable, too_deep
from omqa.syntax.xml_guard import checked_xml

_WITH_TEXT = ("Literal", "IRI", "AbbreviatedIRI", "Import")
_NOT_IN_FUNCTIONAL = ("Ontology", "Prefix", "AnonymousIndividual", "FacetRestriction", *_WITH_TEXT)


class _Element(NamedTuple):
    kind: str
    attributes: dict[str, str]
    operands: list[OwlOperand]
    child_kinds: list[str]
    outer_base: str | None
    place: tuple[int, int]


def read_owl_xml(document: Document) -> Iterator[Batch]:
    reader = _XmlReader(document)
    try:
        for chunk in checked_xml(document.source):
            reader.parser.Parse(chunk)
            yield reader.builder.take_batch()
        reader.parser.Parse(b"", True)
    except Invalid as error:
        raise document.source.error(str(error), *reader.open[-1].place) from None
    except expat.ExpatError as error:
        message = f"invalid XML: {expat.ErrorString(error.code)}"
        raise document.source.error(message, error.lineno, error.offset + 1) from None
    yield reader.builder.finish()


class _XmlReader:
    def __init__(self, document: Document):
        self.document = document
        self.builder = Builder(document)
        self.open: list[_Element] = []
        self.text: list[str] = []
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        checkpoint()
        builder = self.builder
        kind = name.rpartition(":")[2]
        place = (self.parser.CurrentLineNumber, self.parser.CurrentColumnNumber + 1)
        if len(self.open) >= limits.NESTING_DEPTH:
            raise too_deep("XML elements", place)
        self.open.append(_Element(kind, attributes, [], [], builder.base, place))
        self.text.clear()
        if "xml:base" in attributes:
            builder.base = namespace(builder.iri(attributes["xml:base"]).text)
        if (kind == "Ontology") != (len(self.open) == 1):
            raise Invalid("the root element of OWL/XML, and no other, is Ontology")
        if not is_kind(kind) and kind not in _NOT_IN_FUNCTIONAL:
            raise Invalid(f'unknown element "{printable(name)}"')
        if kind == "Ontology" and "ontologyIRI" in attributes:
            names = [attributes[key] for key in ("ontologyIRI", "versionIRI") if key in attributes]
            builder.name_ontology(*map(builder.iri, names))
            builder.base = builder.base or namespace(names[0])

    def _attribute(self, name: str) -> str:
        element = self.open[-1]
        if name not in element.attributes:
            raise Invalid(f'the element {element.kind} needs the attribute "{name}"')
        return element.attributes[name]

    def _end(self, _: str) -> None:
        element = self.open[-1]
        made = self._operands(element)
        if len(self.open) > 2:
            self.open[-2].operands.extend(made)
            self.open[-2].child_kinds.extend([element.kind] * len(made))
        else:
            for axiom in made:
                self.builder.add(axiom)
        self.builder.base = element.outer_base
        self.open.pop()

    def _operands(self, element: _Element) -> list[OwlOperand]:
        """What the element is to its parent."""
        builder = self.builder
        kind, attributes, operands = element[:3]
        if kind in ENTITIES or kind == "Variable":
            name = self._name(attributes)
            is_wrapped = kind == "Variable" or self.open[-2].kind == "Declaration"
            return [builder.make(kind, name) if is_wrapped else name]
        if kind in _WITH_TEXT:
            if operands:
                raise Invalid(f"the element {kind} can hold only text")
            return [self._from_text(kind, "".join(self.text), attributes)]
        if kind == "Ontology":
            return []
        if kind == "Prefix":
            builder.declare_prefix(self._attribute("name").rstrip(":"), self._attribute("IRI"))
            return []
        if kind == "AnonymousIndividual":
            return [builder.anonymous(self._attribute("nodeID").removeprefix(BLANK))]
        if kind == "FacetRestriction":
            return [builder.iri(self._attribute("facet")), *operands]
        if kind.endswith("Cardinality"):
            if not re.fullmatch(r"\s*\+?[0-9]{1,18}\s*", number := self._attribute("cardinality")):
                raise Invalid(f'the cardinality "{printable(number)}" is not a number')
            operands = [int(number), *operands]
        elif kind == "BuiltInAtom":
            operands = [self._name(attributes), *operands]
        elif kind == "HasKey":
            operands = self._key_operands(element)
        return [builder.make(kind, *operands)]

    def _name(self, attributes: dict[str, str]) -> Const:
        if "abbreviatedIRI" in attributes:
            return self.builder.prefixed(attributes["abbreviatedIRI"])
        return self._iri(self._attribute("IRI"))

    def _iri(self, name: str) -> Const:
        # Horned-OWL writes abbreviated IRIs in the place of full ones.
        prefix, colon, rest = name.partition(":")
        is_abbreviated = colon and prefix in self.document.prefixes and not rest.startswith("//")
        return self.builder.prefixed(name) if is_abbreviated else self.builder.iri(name)

    def _from_text(self, kind: str, text: str, attributes: dict[str, str]) -> OwlOperand:
        builder = self.builder
        if kind == "Literal":
            written = attributes.get("datatypeIRI")
            datatype = None if written is None else builder.iri(written)
            return builder.literal(text, attributes.get("xml:lang", ""), datatype)
        if kind == "AbbreviatedIRI":
            return builder.prefixed(text.strip())
        name = self._iri(text.strip())
        return builder.make(kind, name) if kind == "Import" else name

    def _key_operands(self, element: _Element) -> list[OwlOperand]:
        before: list[OwlOperand] = []
        objects: list[OwlOperand] = []
        data: list[OwlOperand] = []
        groups = {"ObjectProperty": objects, "ObjectInverseOf": objects, "DataProperty": data}
        for kind, operand in zip(element.child_kinds, element.operands, strict=True):
            groups.get(kind, before).append(operand)
        return [*before, self.builder.make("", *objects), self.builder.make("", *data)]
