"""The triples of a document that may state axioms, and the OWL expressions among them.

It follows section 3 of "OWL 2 Mapping to RDF Graphs", but needs no declarations and no types
on blank nodes. Terms are keys, as in `omqa.syntax.facts`.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

from omqa import limits
from omqa.core.namespaces import OWL, RDF, RDF_TYPE, RDFS, XSD
from omqa.core.owl import Owl, OwlOperand
from omqa.core.terms import Const, iri
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.syntax.facts import is_blank, is_iri, term_of
from omqa.syntax.owl.canonical import expression
from omqa.syntax.rdf.list_cells import FIRST, NIL, REST, ListCells
from omqa.syntax.text import too_deep

KeyTriple = tuple[str, str, str]
Sort = Literal["Object", "Data", "Annotation"]

_INVERSE_OF = OWL + "inverseOf"
_RESTRICTION, _ON_PROPERTY, _SOME_VALUES = (
    OWL + name for name in ("Restriction", "onProperty", "someValuesFrom")
)
_PLAIN_RESTRICTION = {RDF_TYPE, _ON_PROPERTY, _SOME_VALUES}
_DATATYPES = frozenset(
    {RDFS + "Literal", OWL + "real", OWL + "rational"}
    | {RDF + name for name in ("PlainLiteral", "XMLLiteral", "langString", "HTML", "JSON")}
)
_DATATYPE_TYPES = (RDFS + "Datatype", OWL + "DataRange")
_EXPRESSION_TYPES = (OWL + "Class", OWL + "Restriction", RDFS + "Class", *_DATATYPE_TYPES)
_CONNECTIVES = {OWL + "intersectionOf": "IntersectionOf", OWL + "unionOf": "UnionOf"}
_QUANTIFIERS = {OWL + "someValuesFrom": "SomeValuesFrom", OWL + "allValuesFrom": "AllValuesFrom"}
_CARDINALITIES = {
    OWL + "minCardinality": "MinCardinality",
    OWL + "maxCardinality": "MaxCardinality",
    OWL + "cardinality": "ExactCardinality",
    OWL + "minQualifiedCardinality": "MinCardinality",
    OWL + "maxQualifiedCardinality": "MaxCardinality",
    OWL + "qualifiedCardinality": "ExactCardinality",
}
CONSTRUCTORS = frozenset(
    {*_CONNECTIVES, *_QUANTIFIERS, *_CARDINALITIES}
    | {OWL + name for name in ("complementOf", "datatypeComplementOf", "oneOf", "hasValue")}
    | {OWL + "hasSelf", OWL + "withRestrictions"}
)
FACETS = frozenset(
    {XSD + name for name in ("length", "minLength", "maxLength", "pattern")}
    | {XSD + bound + kind for bound in ("min", "max") for kind in ("Inclusive", "Exclusive")}
    | {XSD + "totalDigits", XSD + "fractionDigits", RDF + "langRange"}
)


def is_built_in_datatype(name: str) -> bool:
    return name.startswith(XSD) or name in _DATATYPES


class Malformed(Exception):
    """The triples do not state what was looked for."""


class Graph:
    def __init__(self) -> None:
        self.nodes: dict[str, dict[str, list[str]]] = {}
        self.cells = ListCells()
        self.used: list[KeyTriple] = []
        """The triples that were read since the last axiom was begun."""
        self.data_properties = {OWL + "topDataProperty", OWL + "bottomDataProperty"}
        self._size = 0
        self._operands = 0
        self._path: set[str] = set()
        self._iris: dict[str, Const] = {}

    def add(self, subject: str, predicate: str, value: str) -> None:
        self.add_all(predicate, [subject], [value])

    def add_all(self, predicate: str, subjects: list[str], values: Iterable[str]) -> None:
        """One triple for each subject, with the value at the same place."""
        if predicate in (FIRST, REST):
            for subject, value in zip(subjects, values, strict=False):
                self.cells.add(subject, predicate, value)
            return
        self._size += len(subjects)
        if self._size > limits.SCHEMA_TRIPLES:
            raise LimitExceeded(
                f"the document has more than the limit of {limits.SCHEMA_TRIPLES} triples "
                "in the vocabulary of RDFS and OWL",
                hint="Load it in several parts.",
            )
        for subject, value in zip(subjects, values, strict=False):
            if (edges := self.nodes.get(subject)) is None:
                self.nodes[subject] = {predicate: [value]}
            else:
                edges.setdefault(predicate, []).append(value)

    def triples(self) -> Iterator[KeyTriple]:
        """All but the cells of lists."""
        for subject, edges in self.nodes.items():
            checkpoint()
            for predicate, values in edges.items():
                for value in dict.fromkeys(values) if len(values) > 1 else values:
                    yield subject, predicate, value

    def begin_axiom(self) -> None:
        self.used = []
        self._path.clear()

    def values(self, node: str, predicate: str) -> list[str]:
        edges = self.nodes.get(node)
        return edges.get(predicate, []) if edges else []

    def has_type(self, node: str, *types: str) -> bool:
        return any(map(self.values(node, RDF_TYPE).__contains__, types))

    def one(self, node: str, *predicates: str) -> str:
        """The single value that the node has for any of the predicates."""
        found = {(node, p, value) for p in predicates for value in self.values(node, p)}
        if len(found) != 1:
            raise Malformed
        self.used.extend(found)
        return found.pop()[2]

    def use_types(self, node: str, *types: str) -> None:
        if is_blank(node):
            self.used += [(node, RDF_TYPE, t) for t in self.values(node, RDF_TYPE) if t in types]

    def items(self, node: str) -> list[str]:
        """The members of a list."""
        members: dict[str, str] = {}
        while node != NIL:
            self._count()
            cell = self.cells.get(node)
            if cell is None or node in members:
                raise Malformed
            members[node], rest = cell
            self.used += ((node, FIRST, cell[0]), (node, REST, rest))
            self.use_types(node, RDF + "List", "http://www.w3.org/2003/11/swrl#AtomList")
            node = rest
        return list(members.values())

    def _count(self) -> None:
        checkpoint()
        self._operands += 1
        triples = self._size + len(self.cells)
        if self._operands > limits.AXIOM_OPERANDS + limits.OPERANDS_PER_TRIPLE * triples:
            raise LimitExceeded(
                "blank nodes that are used many times expand the axioms past the limit of "
                f"{limits.AXIOM_OPERANDS} operands and {limits.OPERANDS_PER_TRIPLE} a triple"
            )

    def is_data_range(self, node: str, depth: int = 0) -> bool:
        if is_built_in_datatype(node) or self.has_type(node, *_DATATYPE_TYPES):
            return True
        if not is_blank(node) or depth > limits.NESTING_DEPTH:
            return False
        edges = self.nodes.get(node, {})
        if OWL + "onDatatype" in edges or OWL + "datatypeComplementOf" in edges:
            return True
        for predicate in (*_CONNECTIVES, OWL + "oneOf"):
            if predicate in edges and (cell := self.cells.get(edges[predicate][0])):
                return term_of(cell[0]).is_literal or self.is_data_range(cell[0], depth + 1)
        return False

    def is_class_expression(self, node: str) -> bool:
        return not CONSTRUCTORS.isdisjoint(self.nodes.get(node, ()))

    def name(self, node: str) -> Const:
        if not is_iri(node):
            raise Malformed
        return iri(node)

    def individual(self, node: str) -> Const:
        if (term := term_of(node)).is_literal:
            raise Malformed
        return term

    def property(self, node: str) -> OwlOperand:
        if is_iri(node):
            return iri(node)
        self.use_types(node, OWL + "ObjectProperty")
        return self._inside(
            node, lambda: expression("ObjectInverseOf", self.property(self.one(node, _INVERSE_OF)))
        )

    def range_of(self, node: str, sort: Sort = "Object") -> OwlOperand:
        """A class expression, or a data range."""
        if known := self._iris.get(node):
            return known
        if is_iri(node):
            return self._iris.setdefault(node, iri(node))
        return self._plain_restriction(node) or self._inside(
            node, lambda: self._anonymous(node, sort)
        )

    def _plain_restriction(self, node: str) -> Owl | None:
        """A quick way for the commonest expression: some value of a named class, and no more."""
        edges = self.nodes.get(node, {})
        if edges.keys() != _PLAIN_RESTRICTION or sum(map(len, edges.values())) != len(edges):
            return None
        (kind,), (role,), (filler,) = edges[RDF_TYPE], edges[_ON_PROPERTY], edges[_SOME_VALUES]
        if kind != _RESTRICTION or not is_iri(role) or not is_iri(filler):
            return None
        if role in self.data_properties or len(self._path) >= limits.NESTING_DEPTH:
            return None
        self._count()
        self.used += (
            (node, RDF_TYPE, kind),
            (node, _ON_PROPERTY, role),
            (node, _SOME_VALUES, filler),
        )
        return Owl("ObjectSomeValuesFrom", (self.range_of(role), self.range_of(filler)))

    def _inside(self, node: str, read: Callable[[], OwlOperand]) -> OwlOperand:
        if node in self._path:
            raise Malformed
        if len(self._path) >= limits.NESTING_DEPTH:
            raise too_deep("class expressions")
        self._count()
        self._path.add(node)
        found = read()
        self._path.remove(node)
        return found

    def _anonymous(self, node: str, sort: Sort) -> OwlOperand:
        """A node with several constructors, as OWL 1 allows, is their intersection."""
        if self.is_data_range(node):
            sort = "Data"
        parts = [
            self.constructed(node, predicate, value, sort)
            for predicate, values in self.nodes.get(node, {}).items()
            if predicate in CONSTRUCTORS
            for value in values
        ]
        if not parts:
            raise Malformed
        self.use_types(node, *_EXPRESSION_TYPES)
        return parts[0] if len(parts) == 1 else expression(sort + "IntersectionOf", *parts)

    def constructed(self, node: str, constructor: str, value: str, sort: Sort) -> OwlOperand:
        """The expression that one triple of the node makes."""
        self.used.append((node, constructor, value))
        name = constructor.removeprefix(OWL)
        if constructor in _CONNECTIVES:
            operands = [self.range_of(item, sort) for item in self.items(value)]
            return expression(sort + _CONNECTIVES[constructor], *operands)
        if name in ("complementOf", "datatypeComplementOf"):
            return expression(sort + "ComplementOf", self.range_of(value, sort))
        if name == "oneOf":
            members = [term_of(item) for item in self.items(value)]
            is_data = any(member.is_literal for member in members) or (
                sort == "Data" and not members
            )
            return expression("DataOneOf" if is_data else "ObjectOneOf", *members)
        if name == "withRestrictions":
            datatype = self.name(self.one(node, OWL + "onDatatype"))
            facets = [part for item in self.items(value) for part in self._facet(item)]
            return expression("DatatypeRestriction", datatype, *facets)
        return self._restriction(node, constructor, value)

    def _facet(self, node: str) -> tuple[Const, Const]:
        facets = FACETS.intersection(self.nodes.get(node, ()))
        value = self.one(node, *facets)
        return iri(min(facets)), term_of(value)

    def _restriction(self, node: str, constructor: str, value: str) -> OwlOperand:
        edges = self.nodes[node]
        if OWL + "onProperties" in edges and constructor in _QUANTIFIERS:
            names = map(self.name, self.items(self.one(node, OWL + "onProperties")))
            return expression(
                "Data" + _QUANTIFIERS[constructor], *names, self.range_of(value, "Data")
            )
        on = self.one(node, OWL + "onProperty")
        role = self.property(on)
        if constructor == OWL + "hasValue":
            term = term_of(value)
            return expression("DataHasValue" if term.is_literal else "ObjectHasValue", role, term)
        if constructor == OWL + "hasSelf":
            if term_of(value).text not in ("true", "1"):
                raise Malformed
            return expression("ObjectHasSelf", role)
        sort: Sort = "Data" if on in self.data_properties else "Object"
        if constructor in _QUANTIFIERS:
            return expression(sort + _QUANTIFIERS[constructor], role, self.range_of(value, sort))
        if not (number := re.fullmatch(r"\s*\+?([0-9]{1,18})(?:\.0*)?\s*", term_of(value).text)):
            raise Malformed
        operands = [int(number[1]), role]
        if "ualified" in constructor or OWL + "onClass" in edges or OWL + "onDataRange" in edges:
            operands.append(
                self.range_of(self.one(node, OWL + "onClass", OWL + "onDataRange"), sort)
            )
        return expression(sort + _CARDINALITIES[constructor], *operands)
