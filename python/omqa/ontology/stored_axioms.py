"""Axioms as JSON text."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, cast

from omqa.core.atoms import Atom, Predicate
from omqa.core.owl import Axiom, Owl
from omqa.core.rules import Rule
from omqa.core.terms import IRI, Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.ontology.pages import to_json


def axioms_to_json(axioms: Iterable[Axiom]) -> str:
    return to_json([_encode_axiom(axiom) for axiom in axioms])


def axioms_from_json(text: str) -> list[Axiom]:
    return [_decode_axiom(each) for each in json.loads(text)]


def _encode_axiom(axiom: Axiom) -> object:
    checkpoint()
    return {"head": axiom.head, "body": axiom.body} if isinstance(axiom, Rule) else _encode(axiom)


def _encode(part: Owl | Const | int) -> object:
    if isinstance(part, Owl):
        return [part.kind, *map(_encode, part.args)]
    if isinstance(part, Const):
        return part.text if part.tag == IRI else {part.tag: part.text}
    return part


def _decode_axiom(value: Any) -> Axiom:
    checkpoint()
    if isinstance(value, dict):
        head, body = (
            tuple(
                Atom(Predicate(*predicate), terms_from_json(args))
                for predicate, args in value[part]
            )
            for part in ("head", "body")
        )
        return Rule(head, body)
    return cast(Owl, _decode(value))


def _decode(value: Any) -> Owl | Const | int:
    if isinstance(value, str):
        return Const(value, IRI)
    if isinstance(value, list):
        return Owl(value[0], tuple(map(_decode, value[1:])))
    if isinstance(value, dict):
        ((tag, text),) = value.items()
        return Const(text, tag)
    return int(value)


def terms_from_json(values: Iterable[Sequence[str]]) -> tuple[Term, ...]:
    return tuple(Var(*each) if len(each) == 1 else Const(*each) for each in values)
