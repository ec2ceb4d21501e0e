"""Writes a graph in the RDF syntaxes, a batch of triples at a time.

Most of them cannot hold a relative IRI, which is what a name without a base is. There it is
resolved against the document's own address, as a reader of Turtle would resolve it.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from omqa.client.endpoint.terms import (
    OTHER_FORMAT,
    EncodedRows,
    checked_xml,
    decode_term,
    writable_triples,
    xml_text,
)
from omqa.core.namespaces import RDF, RDF_TYPE, XSD_STRING
from omqa.core.terms import BLANK, IRI, Const
from omqa.errors import NotSupported

_RDF_XML_SYNTAX = {
    RDF + name
    for name in (
        *("RDF", "Description", "ID", "about", "parseType", "resource", "nodeID", "datatype"),
        *("li", "aboutEach", "aboutEachPrefix", "bagID"),
    )
}
_XML_NAME_BACKWARDS = re.compile(r"[\w.-]*[^\W\d]")


class GraphFormat(NamedTuple):
    name: str
    """Its name in http://www.w3.org/ns/formats/."""
    write: Callable[[Iterable[EncodedRows], str], Iterator[str]]
    """Takes the triples and the base."""


def _write_turtle(batches: Iterable[EncodedRows], _: str) -> Iterator[str]:
    return _write_ntriples(batches, None)


def _write_ntriples(batches: Iterable[EncodedRows], base: str | None) -> Iterator[str]:
    for batch in batches:
        yield "".join([" ".join(triple) + " .\n" for triple in writable_triples(batch, base)])


def _by_subject(batch: EncodedRows, base: str) -> dict[Const, dict[str, list[Const]]]:
    """The values of each property of each subject."""
    subjects: dict[Const, dict[str, list[Const]]] = {}
    for subject, predicate, value in writable_triples(batch, base):
        properties = subjects.setdefault(decode_term(subject), {})
        properties.setdefault(predicate[1:-1], []).append(decode_term(value))
    return subjects


def _write_json_ld(batches: Iterable[EncodedRows], base: str) -> Iterator[str]:
    """Write the expanded form, which needs no context, and may describe a subject many times."""
    yield "["
    separator = "\n"
    for batch in batches:
        nodes = [_json_ld_node(*described) for described in _by_subject(batch, base).items()]
        yield separator + ",\n".join(nodes)
        separator = ",\n"
    yield "\n]\n"


def _json_ld_node(subject: Const, properties: dict[str, list[Const]]) -> str:
    node: dict[str, object] = {"@id": _json_ld_id(subject)}
    for name, values in properties.items():
        if name == RDF_TYPE and not any(value.is_literal for value in values):
            node["@type"] = [_json_ld_id(value) for value in values]
        else:
            node[name] = [_json_ld_value(value) for value in values]
    return json.dumps(node, ensure_ascii=False)


def _json_ld_id(term: Const) -> str:
    return term.text if term.tag == IRI else f"_:{term.text}"


def _json_ld_value(term: Const) -> dict[str, str]:
    if not term.is_literal:
        return {"@id": _json_ld_id(term)}
    if term.tag[0] == "@":
        return {"@value": term.text, "@language": term.tag[1:]}
    return {"@value": term.text} | ({} if term.tag == XSD_STRING else {"@type": term.tag})


def _write_rdf_xml(batches: Iterable[EncodedRows], base: str) -> Iterator[str]:
    yield f'<?xml version="1.0"?>\n<rdf:RDF xmlns:rdf="{RDF}">\n'
    for batch in batches:
        lines = []
        for subject, properties in _by_subject(batch, base).items():
            lines.append(f"<rdf:Description {_xml_reference(subject, 'about')}>\n")
            for name, values in properties.items():
                lines += [_xml_property(name, value) for value in values]
            lines.append("</rdf:Description>\n")
        yield checked_xml("".join(lines))
    yield "</rdf:RDF>\n"


def _xml_reference(term: Const, attribute: str) -> str:
    if term.tag == BLANK:
        return f'rdf:nodeID="b{term.text}"'  # A label may start with a digit, and an ID may not.
    return f"rdf:{attribute}={quoteattr(term.text)}"


def _xml_property(name: str, value: Const) -> str:
    element, namespace = _xml_name(name)
    start = f"  <{element} xmlns={namespace}"
    if not value.is_literal:
        return f"{start} {_xml_reference(value, 'resource')}/>\n"
    if value.tag[0] == "@":
        start += f" xml:lang={quoteattr(value.tag[1:])}"
    elif value.tag != XSD_STRING:
        start += f" rdf:datatype={quoteattr(value.tag)}"
    return f"{start}>{xml_text(value.text)}</{element}>\n"


@lru_cache(1024)
def _xml_name(name: str) -> tuple[str, str]:
    """Split a property's IRI into the name of an element and its quoted namespace."""
    found = _XML_NAME_BACKWARDS.match(name[::-1])
    element = found[0][::-1] if found and name not in _RDF_XML_SYNTAX else ""
    try:
        ElementTree.fromstring(f"<{element}/>")
    except ElementTree.ParseError:
        message = f"RDF/XML cannot carry the property <{name}>"
        raise NotSupported(message, hint=OTHER_FORMAT) from None
    return element, quoteattr(name.removesuffix(element))


_TURTLE = GraphFormat("Turtle", _write_turtle)
_NTRIPLES = GraphFormat("N-Triples", _write_ntriples)
_RDF_XML = GraphFormat("RDF_XML", _write_rdf_xml)
_JSON_LD = GraphFormat("JSON-LD", _write_json_ld)

# By media type. The first is the default. A triple's line also serves in N-Quads, TriG and N3.
GRAPH_FORMATS = {
    "text/turtle": _TURTLE,
    "application/n-triples": _NTRIPLES,
    "application/turtle": _TURTLE,
    "application/rdf+xml": _RDF_XML,
    "text/plain": _NTRIPLES,
    "application/ld+json": _JSON_LD,
    "application/n-quads": GraphFormat("N-Quads", _write_ntriples),
    "application/trig": GraphFormat("TriG", _write_turtle),
    "text/n3": GraphFormat("N3", _write_turtle),
    "application/x-turtle": _TURTLE,
    "application/json": _JSON_LD,
    "application/xml": _RDF_XML,
}
