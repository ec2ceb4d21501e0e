"""Axioms as JSON text."""

import json
from collections.abc import Iterable, Sequence
from sys import intern
from typing import Any, cast

from omqa.core.atoms import Atom, Predicate
from omqa.core.owl import Axiom, Owl
from omqa.core.rules import Rule
from omqa.core.terms import IRI, Const, Term, Var, iri
from omqa.interrupts import checkpoint
from omqa.ontology.lazy import OnDemand
from omqa.ontology.pages import to_json


def axioms_to_json(axioms: Iterable[Axiom]) -> str:
    return to_json([_encode_axiom(axiom) for axiom in axioms])


def axioms_from_json(text: str) -> list[Axiom]:
    iris = OnDemand(iri)

    def decode(value: Any) -> Owl | Const | int:
        if isinstance(value, list):
            args = [iris[part] if type(part) is str else decode(part) for part in value[1:]]
            return Owl(intern(value[0]), tuple(args))
        if isinstance(value, dict):
            ((tag, text),) = value.items()
            return Const(text, tag)
        return int(value)

    axioms: list[Axiom] = []
    for value in json.loads(text):
        checkpoint()
        axioms.append(_decode_rule(value) if isinstance(value, dict) else cast(Owl, decode(value)))
    return axioms


def _encode_axiom(axiom: Axiom) -> object:
    checkpoint()
    return {"head": axiom.head, "body": axiom.body} if isinstance(axiom, Rule) else _encode(axiom)


def _encode(part: Owl | Const | int) -> object:
    if isinstance(part, Owl):
        return [part.kind, *map(_encode, part.args)]
    if isinstance(part, Const):
        return part.text if part.tag == IRI else {part.tag: part.text}
    return part


def _decode_rule(value: Any) -> Rule:
    head, body = (
        tuple(Atom(Predicate(*predicate), terms_from_json(args)) for predicate, args in value[part])
        for part in ("head", "body")
    )
    return Rule(head, body)


def terms_from_json(values: Iterable[Sequence[str]]) -> tuple[Term, ...]:
    return tuple(Var(*parts) if len(parts) == 1 else Const(*parts) for parts in values)
