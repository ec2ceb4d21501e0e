"""What an ontology document says of itself, read without building its axioms where that can be."""

from typing import NamedTuple

from omqa.core.namespaces import OWL, RDF_TYPE
from omqa.syntax.document import VERSION_IRI, Document, read_document
from omqa.syntax.owl.graph import Graph
from omqa.syntax.owl.obo import read_obo_header
from omqa.syntax.owl.triples import read_axioms
from omqa.syntax.rdf.parser import RDF_FORMATS, RdfParser
from omqa.syntax.source import Input


class Header(NamedTuple):
    iris: list[str]
    """The ontology's, and then those of its version. Empty if it has none."""
    imports: list[str]


def read_header(source: Input) -> Header:
    document = read_document(source)
    if document.format in RDF_FORMATS:
        _read_header_triples(document)
    elif document.format == "obo":
        document.note_versions(read_obo_header(document).get(VERSION_IRI, ()))
    else:
        for _ in document.facts():
            pass
    return Header(document.iris, document.imports)


def _read_header_triples(document: Document) -> None:
    graph = Graph()
    parser = RdfParser(document.source, document.format, None, document.known_prefixes)
    with parser.failures():
        for quad in parser.quads:
            parser.size += 1
            predicate = quad.predicate.value
            if predicate == VERSION_IRI.name:
                document.note_versions([parser.key(quad.subject), parser.key(quad.object)])
            elif predicate == OWL + "imports" or (
                predicate == RDF_TYPE and str(quad.object) == f"<{OWL}Ontology>"
            ):
                graph.add(parser.key(quad.subject), predicate, parser.key(quad.object))
    for _ in read_axioms(graph, document):
        pass
