"""The functions of sql/loading.sql."""

import gc
import os
import re
import shlex
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import chain
from typing import Any, BinaryIO, TypeVar

import plpy

from omqa import progress
from omqa.errors import (
    BadValue,
    Message,
    NotPermitted,
    NotSupported,
    OmqaError,
    UnknownName,
    required,
)
from omqa.store import catalog, documents, imports, spi, theories
from omqa.store.axioms import remove_axioms
from omqa.store.loader import Loading, load_document, retract_document
from omqa.store.prefixes import add_prefixes, read_prefixes
from omqa.syntax.detect import MAPPING_FORMATS
from omqa.syntax.document import Document, read_document
from omqa.syntax.iris import is_absolute
from omqa.syntax.rdf.contexts import MissingContext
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
    imported_as: Sequence[str | None] | None = None,
    search_path: str = "",
) -> dict[str, Any]:
    is_first = catalog.access(catalog.schema_of(kb)) is None
    schema = catalog.require(kb, "write", create=True)
    loading = Loading(
        name, scope, list(map(_checked_iri, imported_as or ())), is_first, _in_batch()
    )

    def write(document: Document) -> dict[str, Any]:
        if document.format in MAPPING_FORMATS:
            from omqa.server.mapping import load_mapping_document

            return load_mapping_document(kb, document, name, base, search_path)
        counts = load_document(schema, document, loading)
        if loading.in_batch and (document.axioms or name is not None or imported_as):
            return {**counts, "unfinished": True}
        if document.imports:
            _finish(kb, schema, document.imports, counts, document.say)
        return counts

    with _reporting(), _without_collections():
        return _write_document(kb, schema, source, format, base, write)


def finish_batch(kb: str) -> dict[str, int]:
    schema = catalog.require(kb, "write")
    counts = {"axioms": 0, "facts": 0}
    messages: list[Message] = []
    with _reporting(), _without_collections():
        _finish(kb, schema, None, counts, messages.append)
        _say(messages)
    return counts


def register(iri: str | None, content: str | bytes | None, kb: str) -> None:
    schema = catalog.require(kb, "write", create=True)
    content = required(content, "content")
    if isinstance(content, str):
        # With this mark, no declaration in the text can claim another encoding.
        content = content.encode("utf-8-sig")
    imports.register(schema, _checked_iri(iri), content)


def unregister(iri: str | None, kb: str) -> None:
    schema = catalog.require(kb, "write")
    if not imports.unregister(schema, iri := _checked_iri(iri)):
        raise UnknownName(f"no document is registered as <{iri}>")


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
        return retract_document(schema, document, scope, may_wait=_in_batch())

    return _write_document(kb, schema, required(content, "content"), format, base, write)


def drop_ontology(name: str | None, kb: str) -> None:
    schema = catalog.require(kb, "write")
    required(name, "name")
    if not remove_axioms(schema, lambda document, _: document == name, may_wait=_in_batch()):
        names = [f'"{kept}"' for kept in documents.document_names(schema) if kept is not None]
        raise UnknownName(
            f'no axioms are kept under the name "{name}"',
            hint=f"The names are: {', '.join(names[:20])}." if names else None,
        )


def declare_prefix(prefix: str | None, iri: str | None, kb: str) -> None:
    schema = catalog.require(kb, "write", create=True)
    prefix = required(prefix, "prefix").removesuffix(":")
    if not _PREFIX.fullmatch(prefix):
        raise BadValue(
            f'"{prefix}" cannot be a prefix',
            hint="A prefix starts with a letter, and goes on with letters, digits, _, - or dots.",
        )
    add_prefixes(schema, {prefix: _checked_iri(iri)})


def axioms(kb: str) -> Iterator[tuple[str, str, str | None]]:
    from omqa.ontology.gaps import support_of
    from omqa.store.snapshot import open_snapshot

    snapshot = open_snapshot(kb)
    stated = dict.fromkeys(chain.from_iterable(snapshot.documents().values()))
    return support_of(filter(documents.is_logical, stated), snapshot.theory)


def _finish(
    kb: str,
    schema: str,
    wanted: Sequence[str] | None,
    counts: dict[str, int],
    say: Callable[[Message], object],
) -> None:
    """Meet these imports, or all, from registered copies, and compile. Adds to the counts."""
    progress.begin("checking imports")
    known = imports.Imports(schema)
    pending = list(known.stated() if wanted is None else wanted)
    missing: dict[str, None] = {}
    for iri in pending:
        if iri in missing or known.is_met(iri):
            continue
        if (content := imports.registered_copy(schema, iri)) is None:
            missing[iri] = None
            continue
        document, added = _load_import(kb, schema, iri, content)
        known.note_loaded([iri, *document.iris])
        pending += document.imports
        counts.update({kind: counts[kind] + number for kind, number in added.items()})
        for message in document.messages:
            say(message)
    theories.compile_if_stale(schema)
    if unmet := [iri for iri in missing if not known.is_met(iri)]:
        say(_missing_imports(unmet, kb))


def _load_import(kb: str, schema: str, iri: str, content: bytes) -> tuple[Document, dict[str, int]]:
    try:
        with _naming_the_remedy(kb):
            document = _read(schema, content, None, iri if is_absolute(iri) else None)
            if document.format in MAPPING_FORMATS:
                raise NotSupported("a mapping cannot be imported")
            return document, load_document(
                schema, document, Loading(imported_as=[iri], in_batch=True)
            )
    except OmqaError as error:
        error.message = f"in the registered copy of <{iri}>: {error.message}"
        raise


def _missing_imports(iris: Sequence[str], kb: str) -> Message:
    if len(iris) == 1:
        text, detail = f"the imported ontology <{iris[0]}> is not loaded", None
    else:
        text = f"{len(iris)} imported ontologies are not loaded"
        detail = "\n".join(f"<{iri}>" for iri in sorted(iris))
    hint = (
        "Nothing is read from the network, so answers may be missing. "
        f"Load a copy too, or register one: {_register_command(min(iris), kb)}"
    )
    return Message("warning", text, hint, detail)


def _register_command(iri: str, kb: str) -> str:
    chosen = [] if kb == "default" else [f"--kb={kb}"]
    return shlex.join(["omqa", "load", *chosen, "--register", f"{iri}=FILE"])


@contextmanager
def _naming_the_remedy(kb: str) -> Iterator[None]:
    try:
        yield
    except MissingContext as error:
        iri = spi.storable(error.iri)
        chosen = "" if kb == "default" else f", kb => {spi.literal(kb)}"
        error.hint = (
            "Nothing is read from the network. Save the context in a file, and run: "
            f"{_register_command(iri, kb)}\n"
            f"In SQL: SELECT omqa_register({spi.literal(iri)}, CONTENT{chosen})"
        )
        raise


def _in_batch() -> bool:
    return _is_on("omqa.batch")


def _is_on(setting: str) -> bool:
    return bool(spi.value("SELECT nullif(current_setting($1, true), '')::boolean", setting))


def _reporting() -> AbstractContextManager[None]:
    """Sends the phases to a client that has asked for them."""
    if not _is_on("omqa.report_progress"):
        return nullcontext()
    return progress.listening(lambda phase: plpy.info(phase, detail=progress.PHASE))


@contextmanager
def _without_collections() -> Iterator[None]:
    """A large ontology is millions of lasting objects, and loading it leaves almost no cycles."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _say(messages: Sequence[Message]) -> None:
    progress.begin("")
    for message in messages:
        spi.say(message)


def _checked_iri(iri: str | None) -> str:
    iri = required(iri, "iri")
    if iri.startswith("<") and iri.endswith(">"):
        iri = iri[1:-1]
    if fault := iri_fault(iri):
        raise BadValue(fault)
    return iri


def _read(schema: str, source: Input, format: str | None, base: str | None) -> Document:
    find_document = partial(imports.registered_copy, schema)
    return read_document(source, format, base, read_prefixes(schema), find_document)


def _write_document(
    kb: str,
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
            with spi.subtransaction(), _naming_the_remedy(kb):
                document = _read(schema, source, format, base)
                result = write(document)
        except spi.errors.DeadlockDetected:
            if not attempts:
                raise
            if not isinstance(source, str | bytes):
                source.seek(0)
        else:
            _say(document.messages)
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
