"""The table of a knowledge base's axioms, by the document that stated them."""

import json
from collections.abc import Mapping, Sequence
from itertools import chain

from omqa.core.owl import Axiom, Owl
from omqa.ontology.stored_axioms import axioms_from_json, axioms_to_json
from omqa.store import spi

Documents = dict[str | None, list[Axiom]]

_BOOKKEEPING = frozenset({"Declaration", "Import", "Ontology"})
_IN_ORDER = 'ORDER BY name COLLATE "C"'


def is_logical(axiom: Axiom) -> bool:
    """Whether it is counted and listed as an axiom."""
    return not isinstance(axiom, Owl) or axiom.kind not in _BOOKKEEPING


def documents_sql(schema: str) -> str:
    return (
        f"SELECT json_agg(json_build_array(name, axioms) {_IN_ORDER})::text FROM {schema}.documents"
    )


def decode_documents(text: str | None) -> Documents:
    return {name: axioms_from_json(axioms) for name, axioms in json.loads(text or "[]")}


def document_names(schema: str) -> list[str | None]:
    return spi.column(f"SELECT name FROM {schema}.documents {_IN_ORDER}")


def read_documents(schema: str, known: Mapping[str | None, list[Axiom]] | None = None) -> Documents:
    """`known` has the documents that the caller has at hand, which need no decoding."""
    known = known or {}
    rows = spi.rows(
        "SELECT name, CASE WHEN array_position($1::text[], name) IS NULL THEN axioms END "
        f"FROM {schema}.documents {_IN_ORDER}",
        list(known),
    )
    return {name: known[name] if text is None else axioms_from_json(text) for name, text in rows}


def distinct_axioms(documents: Documents) -> list[Axiom]:
    return list(dict.fromkeys(chain.from_iterable(documents.values())))


def read_document_row(schema: str, name: str | None) -> tuple[str | None, str] | None:
    """The scope of a document, and its axioms as JSON."""
    sql = f"SELECT scope, axioms FROM {schema}.documents WHERE name IS NOT DISTINCT FROM $1"
    return spi.row(sql, name)


def write_document(
    schema: str, name: str | None, scope: str | None, axioms: Sequence[Axiom]
) -> None:
    spi.run(f"DELETE FROM {schema}.documents WHERE name IS NOT DISTINCT FROM $1", name)
    if axioms:
        text = axioms_to_json(axioms)
        if "\\u" in text:
            # Without escapes, so that a database refuses now what its encoding could not return.
            text = json.dumps(json.loads(text), ensure_ascii=False, separators=(",", ":"))
        spi.run(f"INSERT INTO {schema}.documents VALUES ($1, $2, $3)", name, scope, text)
