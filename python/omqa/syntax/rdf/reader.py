"""RDF documents: facts are streamed, and what may state axioms waits for the end."""

from collections.abc import Iterator
from itertools import repeat

from pyoxigraph import DefaultGraph, NamedNode

from omqa import progress
from omqa.core.atoms import Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.errors import Message, OmqaError
from omqa.syntax.document import Document
from omqa.syntax.facts import BATCH_FACTS, Batch, is_blank
from omqa.syntax.owl.graph import Graph
from omqa.syntax.owl.triples import SCHEMA_PREDICATES, SCHEMA_TYPES, read_axioms
from omqa.syntax.rdf.ntriples import Grouped, PlainLines
from omqa.syntax.rdf.parser import RdfParser
from omqa.syntax.source import Source
from omqa.syntax.text import printable
from omqa.syntax.typos import typo_warnings

_BATCH_CHARACTERS = 1 << 24


def read_rdf(document: Document) -> Iterator[Batch]:
    for batch in _batches(document):
        for message in typo_warnings(batch):
            document.say(message)
        yield batch


def _batches(document: Document) -> Iterator[Batch]:
    graph = Graph()
    if document.format in ("ntriples", "nquads", "turtle", "trig") and document.base is None:
        yield from _plain_lines(document, graph)
    parser = RdfParser(
        document.source,
        document.format,
        document.base,
        document.known_prefixes,
        document.find_document,
    )
    for classes, properties in _parsed(parser, document):
        yield _facts(classes, properties, graph)
    if parser.skipped_key:
        text = f'keys such as "{printable(parser.skipped_key)}" are not names, and were left out'
        document.say(Message("warning", text, "Give them IRIs in the JSON-LD context."))
    document.prefixes.update(parser.prefixes())
    progress.begin("reading axioms")
    yield from read_axioms(graph, document)


def _plain_lines(document: Document, graph: Graph) -> Iterator[Batch]:
    """The facts of as much of the document as is N-Triples."""
    lines = PlainLines(document.source)
    for classes, properties, others in lines:
        parts = [(classes, properties)]
        if others:
            try:
                parts += _parsed(RdfParser(Source(others), "ntriples", None, {}), document)
            except OmqaError:
                break
        for part in parts:
            yield _facts(*part, graph)
    lines.leave_rest()


def _parsed(parser: RdfParser, document: Document) -> Iterator[tuple[Grouped, Grouped]]:
    while True:
        with parser.failures():
            grouped = _next_triples(parser, document)
        if not any(grouped):
            return
        yield grouped


def _next_triples(parser: RdfParser, document: Document) -> tuple[Grouped, Grouped]:
    """The members of each class and the pairs of each property."""
    classes: Grouped = {}
    properties: Grouped = {}
    key, met = parser.key, parser.iris.append
    has_graphs = False
    size_limit = parser.size + _BATCH_CHARACTERS
    count = 0
    while count < BATCH_FACTS and parser.size < size_limit:
        quad = None
        for _, quad in zip(parser.stride, parser.quads, strict=False):
            term = quad.subject
            if type(term) is NamedNode:
                met(subject := term.value)
            else:
                subject = key(term)
            predicate = quad.predicate.value
            if type(quad.graph_name) is not DefaultGraph:
                has_graphs = True
            term = quad.object
            if type(term) is not NamedNode:
                value = key(term)
            elif predicate == RDF_TYPE:
                if (members := classes.get(name := term.value)) is None:
                    members = classes[name] = []
                    met(name)
                members.append(subject)
                continue
            else:
                met(value := term.value)
            if (pairs := properties.get(predicate)) is None:
                pairs = properties[predicate] = []
                met(predicate)
            pairs += (subject, value)
        count += len(parser.stride)
        parser.check_iris()
        if quad is None:
            break
    if has_graphs:
        document.say(Message("notice", "the document's named graphs were merged into one"))
    return classes, properties


def _facts(classes: Grouped, properties: Grouped, graph: Graph) -> Batch:
    """The batch, less the triples that go to the graph."""
    batch: Batch = {}
    for name, members in classes.items():
        if name in SCHEMA_TYPES:
            graph.add_all(RDF_TYPE, members, repeat(name))
        else:
            batch[Predicate(name, 1)] = members
    for name, keys in properties.items():
        if name in SCHEMA_PREDICATES or (name == RDF_TYPE and any(map(is_blank, keys[1::2]))):
            graph.add_all(name, keys[::2], keys[1::2])
        else:
            batch[Predicate(name, 2)] = keys
    return batch
