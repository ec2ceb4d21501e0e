"""Adds and removes axioms, and keeps the compiled theory in step."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from omqa import progress
from omqa.core.owl import Axiom
from omqa.interrupts import checkpoint
from omqa.ontology.stored_axioms import axioms_from_json
from omqa.store import theories
from omqa.store.documents import is_logical, read_document_row, read_documents, write_document


class _Replacement(NamedTuple):
    old: list[Axiom]
    new: list[Axiom]
    kept: int
    """So many at the start of `new` are not from this load."""
    is_needed: bool


def keep_axioms(
    schema: str, name: str | None, scope: str | None, axioms: Sequence[Axiom], *, may_wait: bool
) -> tuple[int, int]:
    """Replace a named document's axioms, or add to the unnamed ones.

    The pieces of one file share a name and a scope, and add up. With `may_wait`, compiling can be
    left to `theories.compile_if_stale`. Returns how many axioms came in, and how many are gone.
    """

    def plan(row: tuple[str | None, str] | None) -> _Replacement:
        old_scope, old = (row[0], axioms_from_json(row[1])) if row else (scope, [])
        kept = old if name is None or (scope is not None and scope == old_scope) else []
        new = list(dict.fromkeys([*kept, *axioms]))
        return _Replacement(
            old, new, len(kept), new != old or (name is not None and scope != old_scope)
        )

    progress.begin("storing axioms")
    change = plan(seen := read_document_row(schema, name))
    if not change.is_needed:
        return sum(map(is_logical, change.new[change.kept :])), 0
    theories.lock(schema)
    if (row := read_document_row(schema, name)) != seen:
        change = plan(row)
    old, new, kept, _ = change
    write_document(schema, name, scope, new)
    before = set(old)
    gone = before.difference(new) if old else before
    added = [axiom for axiom in new if axiom not in before] if old else new
    if gone or not theories.extend(schema, added):
        theories.renew(schema, {name: new}, may_wait=may_wait)
    return sum(map(is_logical, new[kept:])), sum(map(is_logical, gone))


def remove_axioms(
    schema: str, is_removed: Callable[[str | None, Axiom], bool], *, may_wait: bool
) -> list[Axiom]:
    """Remove axioms from whichever documents have them, and return them."""
    theories.lock(schema)
    documents = read_documents(schema)
    removed: list[Axiom] = []
    for name, axioms in documents.items():
        kept: list[Axiom] = []
        for axiom in axioms:
            checkpoint()
            (removed if is_removed(name, axiom) else kept).append(axiom)
        if len(kept) < len(axioms):
            documents[name] = kept
            write_document(schema, name, None, kept)
    if removed:
        theories.renew(schema, documents, may_wait=may_wait)
    return list(dict.fromkeys(removed))
