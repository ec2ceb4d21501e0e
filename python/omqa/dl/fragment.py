"""The statements of an ontology that fit OWL 2 DL, and those that a reasoner cannot be given."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple, TypeGuard

from omqa.core.atoms import DIFFERENT_FROM, NOTHING, SAME_AS, Atom, Predicate, variables
from omqa.core.forest import Role
from omqa.core.graphs import reachable
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var, iri
from omqa.dl.concepts import (
    BOTTOM,
    AtLeast,
    AtMost,
    Concept,
    Inclusion,
    Loop,
    One,
    Range,
    all_of,
    some,
    within,
)
from omqa.dl.ontology import SAME_VALUE, DlStatement, Ontology
from omqa.dl.reasoning import TOP_PROPERTY
from omqa.dl.rolling import NotATree, components, roll_up
from omqa.interrupts import checkpoint


class RoleInclusion(NamedTuple):
    """A role inclusion: a chain of one or more roles implies another role."""

    links: tuple[Role, ...]
    role: Role


class Disjoint(NamedTuple):
    one: Role
    other: Role


class DlFragment:
    def __init__(self, ontology: Ontology):
        self._expressions = ontology.expressions
        read: dict[DlStatement, list[Inclusion | RoleInclusion | Disjoint]] = {}
        self.left_out: list[DlStatement] = []
        for statement in ontology.statements:
            checkpoint()
            try:
                read[statement] = (
                    [statement] if isinstance(statement, Inclusion) else self._read(statement)
                )
            except NotATree:
                self.left_out.append(statement)
        chains = [
            axiom for parts in read.values() for axiom in parts if isinstance(axiom, RoleInclusion)
        ]
        self._above: dict[Predicate, set[Predicate]] = defaultdict(set)
        for links, role in chains:
            for link in links:
                self._above[link.predicate].add(role.predicate)
        self._composite = set(self._implied(c.role.predicate for c in chains if c.links[1:]))
        self.axioms: list[Inclusion | RoleInclusion | Disjoint] = []
        for statement, parts in read.items():
            if all(map(self._fits, parts)):
                self.axioms += parts
            else:
                self.left_out.append(statement)

    def can_express(self, concept: Concept) -> bool:
        """Whether a reasoner can be given the concept.

        OWL 2 DL does not count the successors of a transitive or chained property.
        """
        return not any(
            part.role.predicate in self._composite for part in within(concept) if is_exact(part)
        )

    def counts_loops(self, asked: Iterable[Concept]) -> bool:
        """Whether some restriction counts the successors of a property that has a hasSelf."""
        inclusions = (axiom for axiom in self.axioms if isinstance(axiom, Inclusion))
        parts = {
            p for concept in (*chain.from_iterable(inclusions), *asked) for p in within(concept)
        }
        looped = set(self._implied(p.role.predicate for p in parts if isinstance(p, Loop)))
        return any(
            is_exact(p) and not isinstance(p, Loop) and p.role.predicate in looped for p in parts
        )

    def _implied(self, predicates: Iterable[Predicate]) -> Iterable[Predicate]:
        return reachable(predicates, lambda predicate: self._above.get(predicate, ()))

    def _fits(self, axiom: Inclusion | RoleInclusion | Disjoint) -> bool:
        if isinstance(axiom, Inclusion):
            return all(map(self.can_express, axiom))
        if isinstance(axiom, Disjoint):
            return self._composite.isdisjoint(side.predicate for side in axiom)
        links, role = axiom
        if len(links) == 1 or links == (role, role):
            return True
        others = links[1:] if links[0] == role else links[:-1] if links[-1] == role else links
        return set(self._implied([role.predicate])).isdisjoint(link.predicate for link in others)

    def _read(self, rule: Rule) -> list[Inclusion | RoleInclusion | Disjoint]:
        # These only help the database to compare values and keys.
        if any(a.predicate.is_internal for a in rule.head) or SAME_VALUE in dict(rule.body):
            return []
        if any(atom.predicate in (SAME_AS, DIFFERENT_FROM) for atom in rule.body):
            raise NotATree
        if not rule.head or NOTHING in dict(rule.head):
            return [self._constraint(rule.body)]
        return [
            self._implication(Rule(head, rule.body))
            for head in components(rule.head, rule.existentials.__contains__)
        ]

    def _constraint(self, body: tuple[Atom, ...]) -> Inclusion | Disjoint:
        terms = [term for atom in body for term in atom.args]
        if (
            len(body) == 2
            and len(terms) == 4
            and all(variables([atom]) in (terms[:2], terms[1::-1]) for atom in body)
        ):
            return Disjoint(Role(body[0].predicate), Role(body[1].predicate, terms[0] != terms[2]))
        if not terms:
            raise NotATree
        return Inclusion(self._rolled(body, terms[0]), BOTTOM)

    def _implication(self, rule: Rule) -> Inclusion | RoleInclusion:
        head, body = rule
        frontier = [variable for variable in variables(head) if variable not in rule.existentials]
        if (
            len(frontier) == 2
            and len(head) == 1
            and len(head[0].args) == 2
            and head[0].predicate not in (SAME_AS, DIFFERENT_FROM)
        ):
            return RoleInclusion(_path(body, *frontier), Role(head[0].predicate))
        if len(frontier) == 1:
            return Inclusion(self._rolled(body, frontier[0]), self._rolled(head, frontier[0]))
        if frontier or not all(atom.args for atom in (*head, *body)):
            raise NotATree
        root = min((t for atom in head for t in atom.args), key=lambda t: isinstance(t, Var))
        if not body and isinstance(root, Const):
            return Inclusion(One(root), roll_up(head, root, self._ranges(head)))
        condition = self._rolled(body, body[0].args[0]) if body else all_of([])
        return Inclusion(condition, some(Role(TOP_PROPERTY), self._rolled(head, root)))

    def _rolled(self, atoms: tuple[Atom, ...], root: Term) -> Concept:
        concept = roll_up(atoms, root, self._ranges(atoms))
        return all_of([One(root), concept]) if isinstance(root, Const) else concept

    def _ranges(self, atoms: tuple[Atom, ...]) -> dict[Predicate, Concept]:
        unary = [atom.predicate for atom in atoms if len(atom.args) == 1]
        concepts = {
            predicate: self._expressions.concept(iri(predicate.name)) for predicate in unary
        }
        return {
            predicate: concept
            for predicate, concept in concepts.items()
            if isinstance(concept, Range)
        }


def is_exact(concept: Concept) -> TypeGuard[Loop | AtLeast | AtMost]:
    """Whether it matters to the concept which of its successors are the same."""
    return (
        isinstance(concept, Loop)
        or (isinstance(concept, AtLeast) and concept.number > 1)
        or (isinstance(concept, AtMost) and concept.number > 0)
    )


def _path(atoms: tuple[Atom, ...], start: Var, end: Var) -> tuple[Role, ...]:
    """The roles that lead from start to end, if the atoms are just that."""
    remaining, links = list(atoms), []
    at: Term = start
    while remaining:
        onward = [atom for atom in remaining if at in atom.args]
        if len(onward) != 1 or len(onward[0].args) != 2 or len(variables(onward)) != 2 or at == end:
            raise NotATree
        predicate, (source, target) = remaining.pop(remaining.index(onward[0]))
        links.append(Role(predicate, source != at))
        at = target if source == at else source
    if at != end:
        raise NotATree
    return tuple(links)
