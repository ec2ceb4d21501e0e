"""Loads and retracts one document."""

import os
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple, TypeGuard

from omqa import progress
from omqa.core.owl import Axiom, Owl
from omqa.core.rules import Rule
from omqa.core.terms import BLANK, Const, iri
from omqa.errors import Message
from omqa.store import axioms, documents, spi
from omqa.store.facts import FactWriter, remove_facts
from omqa.store.prefixes import add_prefixes
from omqa.store.rounds import gather_rounds
from omqa.syntax.document import Document

MANY_TYPED_LATE = 200


class Loading(NamedTuple):
    """How one document is to be loaded."""

    name: str | None = None
    scope: str | None = None
    imported_as: Sequence[str] = ()
    """Further IRIs whose imports it meets."""
    is_first: bool = False
    """Whether this transaction made the knowledge base."""
    in_batch: bool = False


def load_document(schema: str, document: Document, loading: Loading) -> dict[str, int]:
    """Store the facts, axioms and prefixes. What there is to tell is added to the messages.

    In a batch, or if the document has imports that may bring more axioms, the theory may be left
    stale for `theories.compile_if_stale`.
    """
    scope = loading.scope
    labels = _label_prefix(os.urandom(16).hex() if scope is None else scope)
    isolation = spi.value("SELECT current_setting('transaction_isolation')")
    writer = FactWriter(schema, sees_all_commits=loading.is_first or isolation == "read committed")
    for facts in gather_rounds(document.facts(), labels):
        progress.begin("storing facts")
        writer.add(facts)
        del facts
    progress.begin("indexing facts")
    writer.finish()

    added = _keep_axioms(schema, document, loading, labels)
    for message in _keep_prefixes(schema, document):
        document.say(message)
    if writer.typed_late >= MANY_TYPED_LATE or (writer.typed_late and writer.rounds > 1):
        from omqa.store.regroup import regroup_after_load

        progress.begin("regrouping terms")
        if failure := regroup_after_load(schema, writer.typed_late, is_bulk=writer.rounds > 1):
            document.say(failure)
    return {"axioms": added, "facts": writer.added}


def retract_document(
    schema: str, document: Document, scope: str | None, *, may_wait: bool
) -> dict[str, int]:
    """Without a scope, a blank node's label is the one that answers show."""
    labels = "" if scope is None else _label_prefix(scope)
    stated = removed = 0
    has_blanks = False
    for facts in gather_rounds(document.facts(), labels):
        stated += facts.size
        removed += remove_facts(schema, facts)
        has_blanks |= BLANK in facts.tags
        del facts
    if has_blanks and scope is None and removed < stated:
        document.say(
            Message(
                "notice",
                "a document's blank nodes are its own, so they match none that are stored",
                hint="Pass the scope that they were loaded with, or use the labels in answers.",
            )
        )
    return {"axioms": _retract_axioms(schema, document, may_wait=may_wait), "facts": removed}


def _keep_axioms(schema: str, document: Document, loading: Loading, labels: str) -> int:
    iris = list(dict.fromkeys([*document.iris, *loading.imported_as]))
    kept_under = loading.name if loading.name is not None else next(iter(iris), None)
    if not document.axioms and kept_under is None:
        return 0
    scoped = [
        _with_labels(axiom, labels) if _has_blank(axiom) else axiom for axiom in document.axioms
    ]
    if document.ontology_iri is not None:
        header = scoped.index(Owl("Ontology", (iri(document.ontology_iri),)))
        scoped[header] = Owl("Ontology", tuple(map(iri, iris)))
    elif iris:
        scoped.append(Owl("Ontology", tuple(map(iri, iris))))
    may_wait = loading.in_batch or bool(document.imports)
    added, gone = axioms.keep_axioms(schema, kept_under, loading.scope, scoped, may_wait=may_wait)
    if gone and loading.name is None:
        document.say(
            Message(
                "notice",
                f"this replaces the ontology <{kept_under}>, and drops {gone} of its axioms",
                hint="To keep two documents that have one IRI, load each with its own name.",
            )
        )
    return added


def _retract_axioms(schema: str, document: Document, *, may_wait: bool) -> int:
    if not document.axioms:
        return 0
    from omqa.syntax.owl.canonical import axiom_key

    keys = set(map(axiom_key, document.axioms))
    removed = axioms.remove_axioms(
        schema, lambda _, axiom: axiom_key(axiom) in keys, may_wait=may_wait
    )
    return sum(map(documents.is_logical, removed))


def _keep_prefixes(schema: str, document: Document) -> Iterator[Message]:
    for prefix, former in add_prefixes(schema, document.prefixes).items():
        yield Message(
            "notice",
            f"the prefix {prefix}: now stands for <{document.prefixes[prefix]}>",
            detail=f"It stood for <{former}>.",
            hint="omqa_prefix changes it back.",
        )


def _label_prefix(scope: str) -> str:
    return f"b{blake2b(scope.encode(), digest_size=8).hexdigest()}_"


def _has_blank(axiom: Axiom) -> bool:
    if isinstance(axiom, Rule):
        return any(_is_blank(term) for atom in axiom.head + axiom.body for term in atom.args)
    for operand in axiom.args:
        if _has_blank(operand) if isinstance(operand, Owl) else _is_blank(operand):
            return True
    return False


def _is_blank(operand: object) -> TypeGuard[Const]:
    return isinstance(operand, Const) and operand.tag == BLANK


def _with_labels(axiom: Axiom, prefix: str) -> Axiom:
    def labelled(part: Any) -> Any:
        if isinstance(part, Owl):
            return Owl(part.kind, tuple(map(labelled, part.args)))
        return Const(prefix + part.text, BLANK) if _is_blank(part) else part

    if isinstance(axiom, Owl):
        return Owl(axiom.kind, tuple(map(labelled, axiom.args)))
    head, body = (
        tuple(atom.predicate(*map(labelled, atom.args)) for atom in atoms) for atoms in axiom
    )
    return Rule(head, body)
