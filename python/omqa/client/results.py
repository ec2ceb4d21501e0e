"""Writes solutions, given as SPARQL JSON, and graphs, given as N-Triples, in the W3C formats.

RDF libraries will not do for solutions: they refuse names without a base, or normalise literals.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

import pyoxigraph

from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, IRI, Const
from omqa.errors import NotSupported

Results = Mapping[str, Any]
JsonTerm = Mapping[str, str]

_OTHER_FORMAT = "Ask for another format."
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def as_json(results: Results) -> str:
    return json.dumps(results, ensure_ascii=False)


def as_xml(results: Results) -> str:
    head = "".join(f"<variable name={quoteattr(name)}/>" for name in _variables(results))
    if "boolean" in results:
        body = f"<boolean>{json.dumps(results['boolean'])}</boolean>"
    else:
        rows = "".join(map(_xml_result, results["results"]["bindings"]))
        body = f"<results>\n{rows}</results>"
    return _checked_xml(
        '<?xml version="1.0"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'
        f"<head>{head}</head>\n{body}\n</sparql>\n"
    )


def as_csv(results: Results) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(_table(results, "", _plain))
    return out.getvalue()


def as_tsv(results: Results) -> str:
    return "".join("\t".join(row) + "\n" for row in _table(results, "?", _turtle))


def as_rdf_xml(ntriples: str) -> str:
    triples = pyoxigraph.parse(ntriples, pyoxigraph.RdfFormat.N_TRIPLES, lenient=True)
    try:
        written = pyoxigraph.serialize(triples, format=pyoxigraph.RdfFormat.RDF_XML) or b""
        ElementTree.fromstring(text := _checked_xml(written.decode()).replace("\r", "&#13;"))
    except (SyntaxError, OSError) as error:  # Not every property's name is one in XML.
        raise NotSupported(
            f"RDF/XML cannot carry this graph: {error}", hint=_OTHER_FORMAT
        ) from None
    return text


# In each, the first is the default. N-Triples is also Turtle.
GRAPH_WRITERS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(("text/turtle", "application/n-triples", "application/turtle"), str),
    "application/rdf+xml": as_rdf_xml,
    "text/plain": str,
}
WRITERS: dict[str, Callable[[Results], str]] = {
    "application/sparql-results+json": as_json,
    "application/sparql-results+xml": as_xml,
    "text/csv": as_csv,
    "text/tab-separated-values": as_tsv,
    "application/json": as_json,
    "application/xml": as_xml,
}


def _checked_xml(text: str) -> str:
    if forbidden := _NOT_XML.search(text):
        message = f"an answer holds the character U+{ord(forbidden[0]):04X}, which XML cannot carry"
        raise NotSupported(message, hint=_OTHER_FORMAT)
    return text


def _variables(results: Results) -> list[str]:
    return list(results["head"].get("vars", ()))


def _table(results: Results, mark: str, spell: Callable[[JsonTerm], str]) -> Iterator[list[str]]:
    if "boolean" in results:  # The standard leaves this open; other endpoints do the same.
        yield from ([f"{mark}_askResult"], [json.dumps(results["boolean"])])
        return
    names = _variables(results)
    yield [mark + name for name in names]
    for row in results["results"]["bindings"]:
        yield [spell(row[name]) if name in row else "" for name in names]


def _plain(term: JsonTerm) -> str:
    return ("_:" if term["type"] == "bnode" else "") + term["value"]


def _turtle(term: JsonTerm) -> str:
    tag = f"@{term['xml:lang']}" if "xml:lang" in term else term.get("datatype", XSD_STRING)
    tag = {"uri": IRI, "bnode": BLANK}.get(term["type"], tag)
    return str(Const(term["value"], tag)).replace("\t", "\\t")


def _xml_result(row: Mapping[str, JsonTerm]) -> str:
    bindings = []
    for name, term in row.items():
        kind, text = term["type"], escape(term["value"], {"\r": "&#13;"})
        marks = "".join(f" {k}={quoteattr(term[k])}" for k in ("xml:lang", "datatype") if k in term)
        bindings.append(f"<binding name={quoteattr(name)}><{kind}{marks}>{text}</{kind}></binding>")
    return f"<result>{''.join(bindings)}</result>\n"
