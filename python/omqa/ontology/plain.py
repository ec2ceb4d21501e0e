"""The axioms that make up nearly all of a large ontology, translated at a tenth of the usual cost.

They are declarations, `A ⊑ B` and `A ⊑ ∃r.B`, over names that OWL gives no meaning.
"""

from typing import NamedTuple, cast

from omqa.core.atoms import Atom, Predicate
from omqa.core.namespaces import STANDARD_PREFIXES
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.rules import Rule
from omqa.core.terms import IRI, Const
from omqa.ontology.clauses import ON_X, ON_Y, X_TO_Y
from omqa.ontology.lazy import OnDemand
from omqa.ontology.signature import mentioned

_RESERVED = tuple(STANDARD_PREFIXES.values())
_WITHOUT_RULES = frozenset({"Declaration", "Import", "Ontology"})


class Plain(NamedTuple):
    rule: Rule | None
    predicates: tuple[Predicate, ...]
    """Those that the axiom mentions."""


class PlainAxioms:
    """Makes each class's atom once, for all the rules that have it."""

    def __init__(self) -> None:
        self._members = OnDemand(_member)

    def translate(self, axiom: Axiom) -> Plain | None:
        """The same as `translate` and `mentioned` give, or None for any other axiom."""
        if not isinstance(axiom, Owl):
            return None
        kind, args = axiom
        if kind in _WITHOUT_RULES:
            is_class = isinstance(entity := args[0], Owl) and entity.kind == "Class"
            if is_class and (member := self._members[cast(Owl, entity).args[0]]):
                return Plain(None, (member.predicate,))
            return Plain(None, tuple(mentioned(axiom)))
        if kind != "SubClassOf" or not (lower := self._members[args[0]]):
            return None
        if not isinstance(upper := args[1], Owl):
            if not (member := self._members[upper]) or member == lower:
                return None
            return Plain(Rule((member,), (lower,)), (lower.predicate, member.predicate))
        if upper.kind != "ObjectSomeValuesFrom":
            return None
        role, filler = self._members[upper.args[0]], self._members[upper.args[1]]
        if not role or not filler:
            return None
        edge = Atom(Predicate(role.predicate.name, 2), X_TO_Y)
        rule = Rule((edge, Atom(filler.predicate, ON_Y)), (lower,))
        return Plain(rule, (lower.predicate, edge.predicate, filler.predicate))


def _member(name: OwlOperand) -> Atom | None:
    if isinstance(name, Const) and name.tag == IRI and not name.text.startswith(_RESERVED):
        return Atom(Predicate(name.text, 1), ON_X)
    return None
