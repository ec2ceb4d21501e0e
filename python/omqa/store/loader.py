"""Loads and retracts one document."""

import os
from collections.abc import Iterator
from hashlib import blake2b

from omqa.core.owl import Axiom, Owl
from omqa.core.rules import Rule
from omqa.core.terms import BLANK, Const
from omqa.errors import Message
from omqa.store import documents, spi
from omqa.store.facts import FactWriter, remove_facts
from omqa.store.prefixes import add_prefixes
from omqa.store.rounds import gather_rounds
from omqa.syntax.document import Document

MANY_TYPED_LATE = 200


def load_document(
    schema: str, document: Document, name: str | None, scope: str | None, *, is_new: bool
) -> dict[str, int]:
    """What there is to tell the user is added to the document's messages."""
    labels = _label_prefix(os.urandom(16).hex() if scope is None else scope)
    isolation = spi.value("SELECT current_setting('transaction_isolation')")
    writer = FactWriter(schema, sees_all_commits=is_new or isolation == "read committed")
    for facts in gather_rounds(document.facts(), labels):
        writer.add(facts)
        del facts
    writer.finish()

    axioms = _keep_axioms(schema, document, name, scope, labels)
    for message in (*_keep_prefixes(schema, document), *_check_imports(schema, document)):
        document.say(message)
    if writer.typed_late >= MANY_TYPED_LATE or (writer.typed_late and writer.rounds > 1):
        from omqa.store.regroup import regroup_after_load

        if failure := regroup_after_load(schema, writer.typed_late, is_bulk=writer.rounds > 1):
            document.say(failure)
    return {"axioms": axioms, "facts": writer.added}


def retract_document(schema: str, document: Document, scope: str | None) -> dict[str, int]:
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
    return {"axioms": _retract_axioms(schema, document), "facts": removed}


def _keep_axioms(
    schema: str, document: Document, name: str | None, scope: str | None, labels: str
) -> int:
    kept_under = document.ontology_iri if name is None else name
    if not document.axioms and kept_under is None:
        return 0
    scoped = [_with_labels(axiom, labels) for axiom in document.axioms]
    added, gone = documents.keep_axioms(schema, kept_under, scope, scoped)
    if gone and name is None:
        document.say(
            Message(
                "notice",
                f"this replaces the ontology <{kept_under}>, and drops {gone} of its axioms",
                hint="To keep two documents that have one IRI, load each with its own name.",
            )
        )
    return added


def _retract_axioms(schema: str, document: Document) -> int:
    if not document.axioms:
        return 0
    from omqa.syntax.owl.canonical import axiom_key

    keys = set(map(axiom_key, document.axioms))
    removed = documents.remove_axioms(schema, lambda _, axiom: axiom_key(axiom) in keys)
    return sum(map(documents.is_logical, removed))


def _keep_prefixes(schema: str, document: Document) -> Iterator[Message]:
    for prefix, former in add_prefixes(schema, document.prefixes).items():
        yield Message(
            "notice",
            f"the prefix {prefix}: now stands for <{document.prefixes[prefix]}>",
            detail=f"It stood for <{former}>.",
            hint="omqa_prefix changes it back.",
        )


def _check_imports(schema: str, document: Document) -> Iterator[Message]:
    for target in documents.unmet_imports(schema, document.imports):
        yield Message(
            "warning",
            f"the imported ontology <{target}> is not loaded",
            hint="Nothing is read from the network. Load it too, or answers may be missing.",
        )


def _label_prefix(scope: str) -> str:
    return f"b{blake2b(scope.encode(), digest_size=8).hexdigest()}_"


def _with_labels(axiom: Axiom, prefix: str) -> Axiom:
    def term(each: Const) -> Const:
        return Const(prefix + each.text, BLANK) if each.tag == BLANK else each

    def expression(owl: Owl) -> Owl:
        args = (
            expression(each)
            if isinstance(each, Owl)
            else each
            if isinstance(each, int)
            else term(each)
            for each in owl.args
        )
        return Owl(owl.kind, tuple(args))

    if isinstance(axiom, Owl):
        return expression(axiom)
    head, body = (
        tuple(
            atom.predicate(*(term(each) if isinstance(each, Const) else each for each in atom.args))
            for atom in atoms
        )
        for atoms in (axiom.head, axiom.body)
    )
    return Rule(head, body)
