"""Which imports are missing, and the local copies of documents that can supply them."""

import json
from collections.abc import Iterable

from omqa.errors import LimitExceeded
from omqa.store import spi
from omqa.store.documents import document_names
from omqa.syntax.iris import document_key

# An entry of a btree index has 2,704 bytes at most.
_LONGEST_IRI_BYTES = 2000


def register(schema: str, iri: str, content: bytes) -> None:
    if len(iri.encode()) > _LONGEST_IRI_BYTES:
        raise LimitExceeded(f"the IRI is longer than the limit of {_LONGEST_IRI_BYTES} bytes")
    spi.run(
        f"INSERT INTO {schema}.registered VALUES ($1, $2::bytea) "
        "ON CONFLICT (iri) DO UPDATE SET content = excluded.content",
        document_key(iri),
        content,
    )


def unregister(schema: str, iri: str) -> bool:
    return bool(spi.run(f"DELETE FROM {schema}.registered WHERE iri = $1", document_key(iri)))


def registered_copy(schema: str, iri: str) -> bytes | None:
    sql = f"SELECT content FROM {schema}.registered WHERE iri = $1"
    content: bytes | None = spi.value(sql, document_key(spi.storable(iri)))
    return content


class Imports:
    """The ontologies that a knowledge base has, and those that its documents ask for."""

    def __init__(self, schema: str):
        self._schema = schema
        self._loaded = {document_key(name) for name in document_names(schema) if name is not None}
        self._stated: list[str] | None = None

    def stated(self) -> list[str]:
        if self._stated is None:
            self._stated = []
            for text in spi.column(f"SELECT axioms FROM {self._schema}.documents ORDER BY name"):
                for axiom in json.loads(text):
                    if isinstance(axiom, list) and axiom[0] == "Ontology":
                        self.note_loaded(axiom[1:])
                    elif isinstance(axiom, list) and axiom[0] == "Import":
                        self._stated += axiom[1:]
        return self._stated

    def note_loaded(self, iris: Iterable[str]) -> None:
        self._loaded.update(map(document_key, iris))

    def is_met(self, iri: str) -> bool:
        # Most imports name their document, which spares a look at its axioms.
        if document_key(iri) not in self._loaded:
            self.stated()
        return document_key(iri) in self._loaded
