"""The stored theory of a knowledge base: its axioms, compiled.

The table `theory` holds its header, and `theory_pages` the rest. It is *stale* in the middle of a
batch, or if another version of omqa wrote it. Queries then compile the axioms in memory.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

from omqa import progress
from omqa.core.owl import Axiom
from omqa.core.theory import Theory
from omqa.errors import Message
from omqa.ontology.stored_theory import STAMPED_CHARACTERS, StoredTheory, is_readable
from omqa.store import spi
from omqa.store.catalog import SerializationFailure
from omqa.store.documents import distinct_axioms, read_documents

_NO_AXIOMS = Theory()
_POSTPONED = '{"postponed":true}'
_PAGES_IN_A_WRITE = 500


def open_theory(schema: str, header: str | None) -> Theory:
    """The theory whose row in the table `theory` holds `header`."""
    if not header:
        return _NO_AXIOMS
    if is_readable(header):
        return _stored(schema, header).theory()
    from omqa.ontology.compile import compile_theory

    if header == _POSTPONED:
        text = "a batch of loads is unfinished, so this connection compiles the axioms for itself"
        spi.say(Message("notice", text, "omqa_finish_batch compiles them for all."))
    return compile_theory(distinct_axioms(read_documents(schema)))


def lock(schema: str) -> None:
    # Two writers who each compiled without the other's axioms would lose some of them.
    spi.run(f"SELECT FROM {schema}.theory FOR UPDATE")


def extend(schema: str, added: Sequence[Axiom]) -> bool:
    """Add axioms to the locked theory, if that needs no look at the others."""
    from omqa.ontology.extend import extend_theory

    if _is_stale(schema) or not (header := spi.value(f"SELECT rules FROM {schema}.theory")):
        return False
    stored = _stored(schema, header)
    if is_extended := extend_theory(stored, added):
        _write(schema, stored)
    return is_extended


def renew(schema: str, known: Mapping[str | None, list[Axiom]], *, may_wait: bool) -> None:
    """Compile the locked theory from all documents, of which `known` has some already decoded."""
    if may_wait:
        spi.run(f"UPDATE {schema}.theory SET rules = $1", _POSTPONED)
        return
    from omqa.ontology.compile import compile_axioms

    progress.begin("reading the stored axioms")
    compiled = compile_axioms(distinct_axioms(read_documents(schema, known)))
    progress.begin("storing rules")
    spi.run(f"DELETE FROM {schema}.theory_pages")
    _write(schema, StoredTheory.of(compiled))


def compile_if_stale(schema: str) -> None:
    if _is_stale(schema):
        lock(schema)
        if _is_stale(schema):
            renew(schema, {}, may_wait=False)


def _is_stale(schema: str) -> bool:
    start = spi.value(f"SELECT substr(rules, 1, {STAMPED_CHARACTERS}) FROM {schema}.theory")
    return start is not None and not is_readable(start)


def _stored(schema: str, header: str) -> StoredTheory:
    return StoredTheory(header, partial(_read_page, schema, header[:STAMPED_CHARACTERS]))


def _read_page(schema: str, stamp: str, name: str) -> str | None:
    row = spi.row(
        f"SELECT (SELECT content FROM {schema}.theory_pages WHERE name = $1) "
        f"FROM {schema}.theory WHERE substr(rules, 1, {STAMPED_CHARACTERS}) = $2",
        name,
        stamp,
    )
    if row is None:
        # Only a function that writes takes a new snapshot for each of its statements.
        raise SerializationFailure(
            "the axioms were changed while this call was using them", hint="Run it again."
        )
    content: str | None = row[0]
    return content


def _write(schema: str, stored: StoredTheory) -> None:
    pages = stored.changed_pages()
    while some := dict(islice(pages, _PAGES_IN_A_WRITE)):
        spi.run(
            f"INSERT INTO {schema}.theory_pages SELECT unnest($1::text[]), unnest($2::text[]) "
            "ON CONFLICT (name) DO UPDATE SET content = excluded.content",
            list(some),
            list(some.values()),
        )
    spi.run(f"UPDATE {schema}.theory SET rules = $1", stored.new_header())
