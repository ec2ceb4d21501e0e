"""Writes the results of SELECT and ASK in the W3C's formats, a batch of solutions at a time.

RDF libraries will not do: they refuse names without a base, or normalise literals.
"""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from json.encoder import encode_basestring as json_string
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from omqa.client.endpoint.terms import (
    EncodedRows,
    checked_xml,
    decode_term,
    writable_term,
    xml_text,
)
from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, IRI

_XML_START = '<?xml version="1.0"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'


class SolutionFormat(NamedTuple):
    name: str
    """Its name in http://www.w3.org/ns/formats/."""
    write: Callable[[Sequence[str], Iterable[EncodedRows]], Iterator[str]]
    write_boolean: Callable[[bool], str]


def _write_json(names: Sequence[str], batches: Iterable[EncodedRows]) -> Iterator[str]:
    head = json.dumps({"vars": names}, ensure_ascii=False)
    yield f'{{"head": {head}, "results": {{"bindings": ['
    keys, separator = [json_string(name) for name in names], "\n"
    for batch in batches:
        yield separator + ",\n".join([_json_solution(keys, row) for row in batch])
        separator = ",\n"
    yield "\n]}}\n"


def _json_solution(keys: Sequence[str], row: Sequence[str]) -> str:
    members = [f"{key}: {_json_term(term)}" for key, term in zip(keys, row, strict=True) if term]
    return f"{{{', '.join(members)}}}"


def _json_term(term: str) -> str:
    text, tag = decode_term(term)
    return f'{{{_json_marks(tag)}, "value": {json_string(text)}}}'


@lru_cache(256)
def _json_marks(tag: str) -> str:
    kind, attributes = _classify(tag)
    return json.dumps({"type": kind, **attributes}, ensure_ascii=False)[1:-1]


def _classify(tag: str) -> tuple[str, dict[str, str]]:
    """The kind of a term and its attributes, which JSON and XML name alike."""
    if tag in (IRI, BLANK):
        return "uri" if tag == IRI else "bnode", {}
    if tag[0] == "@":
        return "literal", {"xml:lang": tag[1:]}
    return "literal", {} if tag == XSD_STRING else {"datatype": tag}


def _write_xml(names: Sequence[str], batches: Iterable[EncodedRows]) -> Iterator[str]:
    quoted = [quoteattr(name) for name in names]
    head = "".join(f"<variable name={name}/>" for name in quoted)
    yield checked_xml(f"{_XML_START}<head>{head}</head>\n<results>\n")
    for batch in batches:
        yield checked_xml("".join([_xml_solution(quoted, row) for row in batch]))
    yield "</results>\n</sparql>\n"


def _xml_solution(quoted_names: Sequence[str], row: Sequence[str]) -> str:
    bindings = []
    for name, term in zip(quoted_names, row, strict=True):
        if term:
            text, tag = decode_term(term)
            start, end = _xml_element(tag)
            bindings.append(f"<binding name={name}>{start}{xml_text(text)}{end}</binding>")
    return f"<result>{''.join(bindings)}</result>\n"


@lru_cache(256)
def _xml_element(tag: str) -> tuple[str, str]:
    kind, attributes = _classify(tag)
    marks = "".join(f" {name}={quoteattr(value)}" for name, value in attributes.items())
    return f"<{kind}{marks}>", f"</{kind}>"


def _write_csv(names: Sequence[str], batches: Iterable[EncodedRows]) -> Iterator[str]:
    yield _csv_lines([names])
    for batch in batches:
        yield _csv_lines([_csv_cell(term) if term else "" for term in row] for row in batch)


def _csv_cell(term: str) -> str:
    return term if term[0] == "_" else decode_term(term).text


def _csv_lines(rows: Iterable[Sequence[str]]) -> str:
    lines = io.StringIO()
    csv.writer(lines).writerows(rows)
    return lines.getvalue()


def _write_tsv(names: Sequence[str], batches: Iterable[EncodedRows]) -> Iterator[str]:
    yield "\t".join(f"?{name}" for name in names) + "\n"
    for batch in batches:
        yield "".join(["\t".join(map(_tsv_cell, row)) + "\n" for row in batch])


def _tsv_cell(term: str | None) -> str:
    return writable_term(term).replace("\t", "\\t") if term else ""


_JSON = SolutionFormat(
    "SPARQL_Results_JSON", _write_json, lambda truth: json.dumps({"head": {}, "boolean": truth})
)
_XML = SolutionFormat(
    "SPARQL_Results_XML",
    _write_xml,
    lambda truth: f"{_XML_START}<head></head>\n<boolean>{json.dumps(truth)}</boolean>\n</sparql>\n",
)
# The standard leaves a boolean in CSV and TSV open. Other endpoints write it like this.
_CSV = SolutionFormat(
    "SPARQL_Results_CSV", _write_csv, lambda truth: f"_askResult\r\n{json.dumps(truth)}\r\n"
)
_TSV = SolutionFormat(
    "SPARQL_Results_TSV", _write_tsv, lambda truth: f"?_askResult\n{json.dumps(truth)}\n"
)

# By media type. The first is the default.
SOLUTION_FORMATS = {
    "application/sparql-results+json": _JSON,
    "application/sparql-results+xml": _XML,
    "text/csv": _CSV,
    "text/tab-separated-values": _TSV,
    "application/json": _JSON,
    "application/xml": _XML,
}
