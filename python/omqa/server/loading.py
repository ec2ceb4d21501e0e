"""The functions of sql/loading.sql."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, BinaryIO, TypeVar

from omqa.errors import BadValue, NotPermitted, NotSupported, OmqaError, UnknownName, required
from omqa.server.entry import say
from omqa.store import catalog, documents, spi
from omqa.store.loader import load_document, retract_document
from omqa.store.prefixes import add_prefixes, read_prefixes
from omqa.syntax.detect import MAPPING_FORMATS
from omqa.syntax.document import Document, read_document
from omqa.syntax.source import Input
from omqa.syntax.text import iri_fault

T = TypeVar("T")

_ATTEMPTS = 5
_PREFIX = re.compile(r"(?:[^\W\d_](?:[\w.-]*[\w-])?)?")


class MissingFile(OmqaError):
    sqlstate = "58P01"


class UnreadableFile(OmqaError):
    sqlstate = "58030"


def load(content: str | bytes | None, **arguments: Any) -> dict[str, Any]:
    return load_stream(required(content, "content"), **arguments)


def load_stream(
    source: Input,
    format: str | None,
    kb: str,
    name: str | None,
    base: str | None,
    scope: str | None = None,
    search_path: str = "",
) -> dict[str, Any]:
    is_new = catalog.access(catalog.schema_of(kb)) is None
    schema = catalog.require(kb, "write", create=True)

    def write(document: Document) -> dict[str, Any]:
        if document.format in MAPPING_FORMATS:
            from omqa.server.mapping import load_mapping_document

            return load_mapping_document(kb, document, name, base, search_path)
        return load_document(schema, document, name, scope, is_new=is_new)

    return _write_document(schema, source, format, base, write)


def load_file(path: str | None, **arguments: Any) -> dict[str, Any]:
    if not spi.value("SELECT pg_has_role('pg_read_server_files', 'USAGE')"):
        raise NotPermitted(
            "permission denied to read a file on the server",
            hint="That needs the role pg_read_server_files. "
            '"omqa load" sends a file from the client.',
        )
    with _open(required(path, "path")) as stream:
        return load_stream(stream, **arguments)


def retract(
    content: Input | None, format: str | None, kb: str, base: str | None, scope: str | None
) -> dict[str, int]:
    schema = catalog.require(kb, "write")

    def write(document: Document) -> dict[str, int]:
        if document.format in MAPPING_FORMATS:
            raise NotSupported("a mapping cannot be retracted", hint="Use omqa_unmap.")
        return retract_document(schema, document, scope)

    return _write_document(schema, required(content, "content"), format, base, write)


def drop_ontology(name: str | None, kb: str) -> None:
    schema = catalog.require(kb, "write")
    required(name, "name")
    if not documents.remove_axioms(schema, lambda document, _: document == name):
        names = [f'"{each}"' for each in documents.read_documents(schema) if each is not None]
        raise UnknownName(
            f'no axioms are kept under the name "{name}"',
            hint=f"The names are: {', '.join(names[:20])}." if names else None,
        )


def declare_prefix(prefix: str | None, iri: str | None, kb: str) -> None:
    schema = catalog.require(kb, "write", create=True)
    prefix, iri = required(prefix, "prefix").removesuffix(":"), required(iri, "iri")
    if not _PREFIX.fullmatch(prefix):
        raise BadValue(
            f'"{prefix}" cannot be a prefix',
            hint="A prefix starts with a letter, and goes on with letters, digits, _, - or dots.",
        )
    if iri.startswith("<") and iri.endswith(">"):
        iri = iri[1:-1]
    if fault := iri_fault(iri):
        raise BadValue(fault)
    add_prefixes(schema, {prefix: iri})


def axioms(kb: str) -> Iterator[tuple[str, str, str | None]]:
    from omqa.ontology.gaps import support_of
    from omqa.store.snapshot import open_snapshot

    snapshot = open_snapshot(kb)
    stated = dict.fromkeys(chain.from_iterable(snapshot.documents().values()))
    return support_of(filter(documents.is_logical, stated), snapshot.theory)


def _write_document(
    schema: str,
    source: Input,
    format: str | None,
    base: str | None,
    write: Callable[[Document], T],
) -> T:
    """A large load cannot take its locks in one order, so the loser of a deadlock starts again."""
    attempts = _ATTEMPTS if isinstance(source, str | bytes) or source.seekable() else 1
    while True:
        attempts -= 1
        try:
            with spi.subtransaction():
                document = read_document(source, format, base, read_prefixes(schema))
                result = write(document)
        except spi.errors.DeadlockDetected:
            if not attempts:
                raise
            if not isinstance(source, str | bytes):
                source.seek(0)
        else:
            for message in document.messages:
                say(message)
            return result


def _open(path: str) -> BinaryIO:
    try:
        # Opening or reading a pipe or a device could block, out of the reach of a cancel.
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise BadValue(f'"{path}" is not a regular file')
        return open(path, "rb")
    except OSError as error:
        kinds = {FileNotFoundError: MissingFile, PermissionError: NotPermitted}
        raise kinds.get(type(error), UnreadableFile)(
            f'could not open file "{path}": {error.strerror}',
            hint="The server reads it, as its own OS user and from its data directory. "
            '"omqa load" sends a file from the client.',
        ) from None
