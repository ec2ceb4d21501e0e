"""SPARQL results as lists of {variable: term}, from omqa, pyoxigraph and the W3C's files."""

import json
import struct
from collections import Counter
from decimal import Decimal, InvalidOperation
from xml.etree import ElementTree

import pyoxigraph as ox

XSD = "http://www.w3.org/2001/XMLSchema#"
_SRX = "{http://www.w3.org/2005/sparql-results#}"


def literal(text, datatype=None, language=None):
    return (text, "@" + language.lower() if language else datatype or XSD + "string")


def of_oxigraph(term):
    if isinstance(term, ox.Literal):
        return literal(term.value, term.datatype.value, term.language)
    return (term.value, "_:" if isinstance(term, ox.BlankNode) else "<>")


def _of_json(term):
    if term["type"] in ("uri", "bnode"):
        return (term["value"], "<>" if term["type"] == "uri" else "_:")
    return literal(term["value"], term.get("datatype"), term.get("xml:lang"))


def read_json(results):
    if "boolean" in results:
        return results["boolean"]
    bindings = results["results"]["bindings"]
    return [{name: _of_json(term) for name, term in row.items()} for row in bindings]


def read_xml(path):
    root = ElementTree.parse(path).getroot()
    if (truth := root.find(_SRX + "boolean")) is not None:
        return truth.text.strip() == "true"

    def term(element):
        language = element.get("{http://www.w3.org/XML/1998/namespace}lang")
        kind = element.tag.removeprefix(_SRX)
        fields = {"datatype": element.get("datatype"), "xml:lang": language}
        return _of_json({"type": kind, "value": element.text or "", **fields})

    return [{each.get("name"): term(each[0]) for each in row} for row in root.iter(_SRX + "result")]


def of_triples(triples):
    rows = {tuple(map(of_oxigraph, (t.subject, t.predicate, t.object))) for t in triples}
    return [dict(zip("spo", row, strict=True)) for row in rows]


def ask(db, query, kb="default", options=None, bind=None):
    arguments = [query, kb, json.dumps(options or {}), json.dumps(bind or {})]
    return read_json(db.execute("SELECT omqa_sparql(%s, %s, %s, %s)", arguments).fetchone()[0])


def construct(db, query, kb="default", options=None):
    arguments = [query, kb, json.dumps(options or {})]
    lines = [line for (line,) in db.execute("SELECT omqa_construct(%s, %s, %s)", arguments)]
    assert len(set(lines)) == len(lines)
    return of_triples(ox.parse("\n".join(lines), ox.RdfFormat.N_TRIPLES))


def by_value(term):
    """A number as its datatype and value. SPARQL leaves the spelling of a computed one open."""
    text, tag = term
    try:
        if tag == XSD + "float":
            return (struct.pack("f", float(text) + 0.0).hex(), tag)
        if tag == XSD + "double":
            return (repr(float(text) + 0.0), tag)
        if tag in (XSD + "integer", XSD + "decimal"):
            return (f"{Decimal(text).normalize() + 0:.14e}" if Decimal(text) else "0", tag)
    except (ValueError, InvalidOperation):
        pass
    return term


def bag(rows):
    return Counter(frozenset(row.items()) for row in rows)


def isomorphic(rows, others, ordered=False):
    """Whether the solutions are the same, with their duplicates, up to names of blank nodes."""
    if not any(tag == "_:" for row in rows for _, tag in row.values()):
        return rows == others if ordered else bag(rows) == bag(others)
    return _canonical(rows, ordered) == _canonical(others, ordered)


def _canonical(rows, ordered):
    """The solutions as an RDF graph, whose blank nodes pyoxigraph can name canonically."""
    dataset, labels = ox.Dataset(), {}
    for position, row in enumerate(rows):
        solution = ox.BlankNode()
        for name, term in {**row, "-position": (position * ordered, "")}.items():
            value = labels.setdefault(term, ox.BlankNode()) if term[1] == "_:" else None
            verb = ox.NamedNode(f"urn:variable:{name}")
            dataset.add(ox.Quad(solution, verb, value or ox.Literal(repr(term))))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)
