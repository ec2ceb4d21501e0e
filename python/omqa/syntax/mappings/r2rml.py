"""R2RML documents, in Turtle."""

import re
from collections.abc import Iterator
from itertools import product

from omqa.core.namespaces import RDF_TYPE, XSD_STRING
from omqa.core.terms import BLANK, IRI, Const, iri
from omqa.errors import BadValue, Message, OmqaError
from omqa.interrupts import checkpoint
from omqa.syntax.detect import R2RML
from omqa.syntax.mappings import model
from omqa.syntax.mappings.model import Mapping, ParentJoin, Pattern, TermMap
from omqa.syntax.mappings.targets import GRAPHS_MERGED, Names
from omqa.syntax.rdf.parser import parse_triples
from omqa.syntax.text import iri_fault, printable

_BASE = re.compile(r"(?:^|\.)[ \t]*@?base\s*<([^<>\s]*)>", re.IGNORECASE | re.MULTILINE)
_SQL_NAME = r'(?:"(?:[^"]|"")+"|[^\W\d][\w$]*)'
_TABLE_NAME = re.compile(rf"\s*{_SQL_NAME}(?:\s*\.\s*{_SQL_NAME}){{0,2}}\s*")
_TERM_TYPES = {
    "subject": ("IRI", "BlankNode"),
    "predicate": ("IRI",),
    "graph": ("IRI",),
    "object": ("IRI", "BlankNode", "Literal"),
}
_PROPERTY = re.compile(
    "child|class|column|constant|datatype|inverseExpression|joinCondition|language|logicalTable"
    "|(graph|object|predicate|subject)(Map)?|parent|parentTriplesMap|predicateObjectMap"
    "|sqlQuery|sqlVersion|tableName|template|termType"
)
_TYPE = model.constant(iri(RDF_TYPE))


def read_r2rml(text: str, names: Names) -> list[Mapping]:
    """The document's prefixes are added to `names.declared`."""
    triples, prefixes = parse_triples(text, names.base or None, names.known)
    names.declared.update(prefixes)
    if not names.base and (declared := _BASE.search(text)):
        names.base = declared[1]
    graph: dict[Const, dict[str, list[Const]]] = {}
    for subject, predicate, value in dict.fromkeys(triples):
        if predicate.text.startswith(R2RML):
            name = predicate.text.removeprefix(R2RML)
            if not _PROPERTY.fullmatch(name):
                raise BadValue(f"R2RML has no property rr:{printable(name)}")
            graph.setdefault(subject, {}).setdefault(name, []).append(value)
        elif (predicate.text, value.text) == (RDF_TYPE, R2RML + "TriplesMap"):
            graph.setdefault(subject, {}).setdefault("predicateObjectMap", [])
    parts_of_a_map = {"logicalTable", "subject", "subjectMap", "predicateObjectMap"}
    maps = [node for node, properties in graph.items() if parts_of_a_map & properties.keys()]
    if not maps:
        names.messages.append(Message("warning", "the document has no R2RML triples map"))
    reader = _TriplesMaps(graph, names)
    return [reader.mapping(node, number) for number, node in enumerate(maps, start=1)]


class _TriplesMaps:
    def __init__(self, graph: dict[Const, dict[str, list[Const]]], names: Names):
        self._graph = graph
        self._names = names

    def _all(self, node: Const, name: str) -> list[Const]:
        return self._graph.get(node, {}).get(name, [])

    def _one_of(self, node: Const, what: str, *names: str) -> tuple[str, Const]:
        found = [(name, value) for name in names for value in self._all(node, name)]
        if len(found) != 1:
            wanted = " or ".join(f"rr:{name}" for name in names)
            raise BadValue(f"{what} needs exactly one {wanted}, but has {len(found) or 'none'}")
        return found[0]

    def _optional(self, node: Const, *names: str) -> tuple[str, Const] | tuple[None, None]:
        is_given = any(self._all(node, name) for name in names)
        return self._one_of(node, "a term map", *names) if is_given else (None, None)

    def mapping(self, node: Const, number: int) -> Mapping:
        checkpoint()
        name = f"triples map {number}" if node.tag == BLANK else node.text
        try:
            return self._mapping(name, node)
        except OmqaError as error:
            raise type(error)(f'mapping "{name}": {error.message}', hint=error.hint) from None

    def _mapping(self, name: str, node: Const) -> Mapping:
        source, is_table = self._source(node)
        subject = self._subject(node)
        patterns: list[Pattern] = []
        references = []
        for subject_map in self._all(node, "subjectMap"):
            self._note_graphs(subject_map)
            for other in self._all(subject_map, "class"):
                patterns.append(model.triple(subject, _TYPE, self._constant(other, "predicate")))
        for pairs in self._all(node, "predicateObjectMap"):
            self._note_graphs(pairs)
            verbs, objects = self._terms(pairs, "predicate"), self._terms(pairs, "object")
            for link in filter(self._is_reference, self._all(pairs, "objectMap")):
                parent = self._one_of(link, "an object map", "parentTriplesMap")[1]
                if not self._all(parent, "logicalTable"):
                    raise BadValue(f"the parent {parent} is not a triples map")
                if joins := tuple(self._joins(link)):
                    linked = tuple(model.triple(subject, v, self._subject(parent)) for v in verbs)
                    references.append(ParentJoin(*self._source(parent), joins, linked))
                elif self._source(parent)[0].split() == source.split():
                    objects.append(self._subject(parent))
                else:
                    raise BadValue("a parent with another logical table needs an rr:joinCondition")
            if not verbs or not (self._all(pairs, "object") or self._all(pairs, "objectMap")):
                raise BadValue("a predicate-object map needs a predicate and an object")
            patterns += [model.triple(subject, *pair) for pair in product(verbs, objects)]
        return Mapping(name, source, tuple(patterns), tuple(references), is_table, True)

    def _source(self, node: Const) -> tuple[str, bool]:
        table = self._one_of(node, "a triples map", "logicalTable")[1]
        kind, value = self._one_of(table, "a logical table", "tableName", "sqlQuery")
        if kind == "sqlQuery":
            return value.text.strip(), False
        if not _TABLE_NAME.fullmatch(value.text):
            hint = "Put a name with spaces or signs in double quotes, as in SQL."
            raise BadValue(f"{printable(value.text)} is not the name of a table", hint=hint)
        return f"SELECT * FROM {value.text.strip()}", True

    def _subject(self, node: Const) -> TermMap:
        self._one_of(node, "a triples map", "subjectMap", "subject")
        return self._terms(node, "subject")[0]

    def _is_reference(self, node: Const) -> bool:
        return bool(self._all(node, "parentTriplesMap"))

    def _joins(self, link: Const) -> Iterator[tuple[str, str]]:
        for condition in self._all(link, "joinCondition"):
            child, parent = (
                self._one_of(condition, "a join", side)[1] for side in ("child", "parent")
            )
            yield child.text, parent.text

    def _note_graphs(self, node: Const) -> None:
        if any(graph.parts != (R2RML + "defaultGraph",) for graph in self._terms(node, "graph")):
            self._names.messages.append(GRAPHS_MERGED)

    def _terms(self, node: Const, role: str) -> list[TermMap]:
        maps = self._all(node, f"{role}Map")
        own = (
            term_map for term_map in maps if role != "object" or not self._is_reference(term_map)
        )
        constants = [self._constant(value, role) for value in self._all(node, role)]
        return constants + [self._term(pattern, role) for pattern in own]

    def _constant(self, value: Const, role: str) -> TermMap:
        if value.tag == BLANK or (value.is_literal and role != "object"):
            raise BadValue(f"{printable(str(value))} stands where R2RML needs an IRI")
        return model.constant(value)

    def _term(self, node: Const, role: str) -> TermMap:
        kind, value = self._one_of(node, f"the {role} map", "constant", "column", "template")
        tag = self._tag(node, role, is_column=kind == "column")
        if kind == "constant":
            is_typed_here = value.tag == XSD_STRING and tag not in (None, IRI, BLANK)
            return self._constant(Const(value.text, tag) if tag and is_typed_here else value, role)
        if kind == "column":
            term = model.column(value.text, tag, self._names.base)
        else:
            parts, columns = model.split_template(value.text)
            if tag == IRI and (fault := iri_fault("".join(parts))):
                raise BadValue(fault)
            term = model.template(parts, columns, tag or XSD_STRING, self._names.base)
        return model.with_scope(term, self._names.scope)

    def _tag(self, node: Const, role: str, is_column: bool) -> str | None:
        """None for a literal that says nothing of its datatype."""
        kind, typing = self._optional(node, "language", "datatype")
        given = self._optional(node, "termType")[1]
        is_literal = role == "object" and (is_column or kind is not None)
        term_type = given.text.removeprefix(R2RML) if given else "Literal" if is_literal else "IRI"
        if term_type not in _TERM_TYPES[role]:
            raise BadValue(f"the {role} map cannot have the term type {given}")
        if term_type != "Literal":
            if kind:
                raise BadValue(f"only a literal can have an rr:{kind}")
            return IRI if term_type == "IRI" else BLANK
        if typing is None:
            return None
        if kind == "language":
            return model.language_tag(typing.text)
        return self._constant(typing, "predicate").parts[0]
