"""Inclusions between class expressions, as existential rules and constraints."""

from collections.abc import Iterable, Sequence
from itertools import product
from math import prod
from typing import NamedTuple, cast

from omqa.core.atoms import INTERNAL, NOTHING, SAME_AS, THING, Atom, Predicate, atom, variables
from omqa.core.homomorphism import unify
from omqa.core.namespaces import OWL, RDFS
from omqa.core.owl import Owl, OwlOperand
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var, iri
from omqa.interrupts import checkpoint
from omqa.ontology.signature import concluded

Atoms = tuple[Atom, ...]

X, Y, Z = Var("X"), Var("Y"), Var("Z")
ON_X, ON_Y, X_TO_Y = (X,), (Y,), (X, Y)
LITERAL = Predicate(RDFS + "Literal", 1)
_TOP_PROPERTIES = {Predicate(f"{OWL}top{sort}Property", 2) for sort in ("Object", "Data")}
_EMPTY = {NOTHING, *(Predicate(f"{OWL}bottom{sort}Property", 2) for sort in ("Object", "Data"))}
# In a body, says that two terms are one. It is unified away before the rule is kept.
IDENTICAL = Predicate(INTERNAL + "identical", 2)
# Past this many rules, the unions within an intersection get a name instead of multiplying.
_MOST_BODIES = 16

EQUALITY = "it can make two individuals equal, and equality is not inferred"
_DISJUNCTION = "it concludes a union, which needs reasoning by cases"


class Loss(NamedTuple):
    """A part of an axiom that has no rule."""

    reason: str
    predicates: frozenset[Predicate] = frozenset()
    """Those that it may give more facts."""
    equates: CQ | None = None
    """Where its body holds, the terms of its head may be equal."""


def link(role: OwlOperand, source: Term, target: Term) -> Atom:
    """The atom of a property or its inverse."""
    while isinstance(role, Owl):
        role, source, target = role.args[0], target, source
    return atom(cast(Const, role).text, source, target)


def name_of(expression: OwlOperand) -> Predicate:
    """A class that stands for the expression, the same in every axiom."""
    return Predicate(f"{INTERNAL}{expression}", 1)


def _parts(expression: Owl) -> tuple[str, Sequence[OwlOperand]]:
    """The kind without `Object` or `Data`, and cardinalities as plainer forms where they are."""
    kind, args = expression.kind.removeprefix("Object"), expression.args
    kind = kind if kind == "DatatypeRestriction" else kind.removeprefix("Data")
    if not kind.endswith("Cardinality"):
        return kind, args
    top = LITERAL if expression.kind.startswith("Data") else THING
    number, role, filler = (*args, iri(top.name))[:3]
    some = Owl("ObjectSomeValuesFrom", (role, filler))
    if kind == "ExactCardinality":
        bounds = (Owl(f"Object{end}Cardinality", (number, role, filler)) for end in ("Min", "Max"))
        return "IntersectionOf", tuple(bounds)
    if number == 0:
        return ("IntersectionOf", ()) if kind == "MinCardinality" else ("ComplementOf", (some,))
    if number == 1 and kind == "MinCardinality":
        return "SomeValuesFrom", some.args
    return kind, (number, role, filler)


class Clauses:
    """Collects the rules of one axiom, and what they leave out."""

    def __init__(self) -> None:
        self.rules: list[Rule] = []
        self.losses: list[Loss] = []
        self._variables = 0

    def fresh(self) -> Var:
        self._variables += 1
        return Y if self._variables == 1 else Var(f"Y{self._variables}")

    def include(self, subclass: OwlOperand, superclass: OwlOperand) -> None:
        self._variables = 0
        known = len(self.losses)
        bodies = self.bodies(subclass, X)
        self._blame(known, superclass)
        for body in bodies:
            self.conclude(body or (THING(X),), superclass, X)

    def _blame(self, first: int, conclusion: OwlOperand) -> None:
        """A lost premise loses its conclusions too."""
        if lost := self.losses[first:]:
            predicates = concluded(conclusion)
            self.losses[first:] = [
                loss._replace(predicates=loss.predicates | predicates) for loss in lost
            ]

    def bodies(self, expression: OwlOperand, term: Term) -> list[Atoms]:
        """Conjunctions, any of which makes the term a member."""
        if not isinstance(expression, Owl):
            return [(atom(cast(Const, expression).text, term),)]
        kind, args = _parts(expression)
        match kind:
            case "IntersectionOf":
                return self._intersection(args, term)
            case "UnionOf":
                return [body for operand in args for body in self.bodies(operand, term)]
            case "OneOf":
                return [(IDENTICAL(term, cast(Const, member)),) for member in args]
            case "SomeValuesFrom" if len(args) == 2:
                value = self.fresh()
                edge = link(args[0], term, value)
                return [(edge, *body) for body in self.bodies(args[1], value)]
            case "HasValue":
                return [(link(args[0], term, cast(Const, args[1])),)]
            case "HasSelf":
                return [(link(args[0], term, term),)]
        reason = f"{expression.kind} is not supported as a condition"
        self.losses.append(Loss(reason, concluded(expression, positive=False)))
        return []

    def _intersection(self, members: Sequence[OwlOperand], term: Term) -> list[Atoms]:
        choices = [self.bodies(member, term) for member in members]
        if prod(map(len, choices)) > _MOST_BODIES:
            for position, member in enumerate(members):
                if len(choices[position]) > 1:
                    named = (name_of(member)(term),)
                    for body in choices[position]:
                        self.add(named, body)
                    choices[position] = [named]
        return [sum(chosen, ()) for chosen in product(*choices)]

    def conclude(self, body: Atoms, expression: OwlOperand, term: Term) -> None:
        """Wherever the body holds, the term is a member."""
        checkpoint()
        if not isinstance(expression, Owl):
            self.add([atom(cast(Const, expression).text, term)], body)
            return
        kind, args = _parts(expression)
        match kind:
            case "IntersectionOf":
                for operand in args:
                    self.conclude(body, operand, term)
            case "AllValuesFrom" if len(args) == 2:
                value = self.fresh()
                self.conclude((*body, link(args[0], term, value)), args[1], value)
            case "ComplementOf" | "UnionOf":
                self._conclude_one_of(body, args if kind == "UnionOf" else [expression], term)
            case "OneOf" if args:
                self.equate([term, *cast(Sequence[Const], args)], body)
            case "OneOf":
                self.add([NOTHING(term)], body)
            case "MaxCardinality":
                one, other = self.fresh(), self.fresh()
                self.equate([one, other], (*body, *(link(args[1], term, v) for v in (one, other))))
                self.losses.append(Loss(EQUALITY, concluded(expression)))
            case "DatatypeRestriction":
                self.conclude(body, args[0], term)
                self.losses.append(Loss("the facets of a datatype are not checked"))
            case _:
                if (head := self._tree(kind, args, term)) is not None:
                    self.add(head, body)
                else:
                    reason = f"{expression.kind} is not supported"
                    self.losses.append(Loss(reason, concluded(expression)))

    def _conclude_one_of(self, body: Atoms, members: Sequence[OwlOperand], term: Term) -> None:
        """A union is Horn if all its members but one are complements, which join the body."""
        denied: list[OwlOperand] = []
        asserted: list[OwlOperand] = []
        for member in members:
            kind, args = _parts(member) if isinstance(member, Owl) else ("", ())
            denied += args if kind == "ComplementOf" else ()
            asserted += () if kind == "ComplementOf" else (member,)
        union = Owl("ObjectUnionOf", tuple(members))
        if len(asserted) > 1:
            self.losses.append(Loss(_DISJUNCTION, concluded(union)))
            self._note_equalities(body, asserted, term)
            return
        known = len(self.losses)
        conditions = self._intersection(denied, term)
        self._blame(known, union)
        for condition in conditions:
            if asserted:
                self.conclude(body + condition, asserted[0], term)
            else:
                self.add([], body + condition)

    def _note_equalities(self, body: Atoms, cases: Iterable[OwlOperand], term: Term) -> None:
        supposed = Clauses()
        supposed._variables = self._variables
        for case in cases:
            supposed.conclude(body, case, term)
        self.losses += [loss for loss in supposed.losses if loss.equates]

    def _tree(self, kind: str, args: Sequence[OwlOperand], term: Term) -> list[Atom] | None:
        """The atoms that make the term a member, if a conjunction can."""
        match kind:
            # Without equality, no query tells several unnamed values from one.
            case "SomeValuesFrom" | "MinCardinality" if len(args) == 2 + (kind[0] == "M"):
                value = _only_member(args[-1]) or self.fresh()
                return [link(args[-2], term, value), *self._head(args[-1], value)]
            case "HasValue":
                return [link(args[0], term, cast(Const, args[1]))]
            case "HasSelf":
                return [link(args[0], term, term)]
            case "IntersectionOf":
                return [atom for member in args for atom in self._head(member, term)]
            case "OneOf" if args == (term,):
                return []
        return None

    def _head(self, expression: OwlOperand, term: Term) -> list[Atom]:
        if not isinstance(expression, Owl):
            return [atom(cast(Const, expression).text, term)]
        if (atoms := self._tree(*_parts(expression), term)) is not None:
            return atoms
        self.conclude((name_of(expression)(X),), expression, X)
        return [name_of(expression)(term)]

    def equate(self, terms: Sequence[Term], body: Atoms) -> None:
        if rule := simplified([Atom(IDENTICAL, tuple(terms))], body):
            (head,) = rule.head
            if len(set(head.args)) > 1:
                self.losses.append(Loss(EQUALITY, equates=CQ(head.args, rule.body)))

    def add(self, head: Sequence[Atom], body: Atoms) -> None:
        """Keep a rule, or a constraint if there is no head, without its trivial atoms."""
        if (rule := simplified(head, body)) is None:
            return
        if not head or any(atom.predicate in _EMPTY for atom in head):
            self.rules.append(Rule((), rule.body))
            return
        for equality in head:
            if equality.predicate == SAME_AS:
                self.equate(equality.args, (*body, *(a for a in head if a.predicate != SAME_AS)))
        kept = [
            atom
            for atom in dict.fromkeys(rule.head)
            if atom not in rule.body
            and atom.predicate not in _TOP_PROPERTIES
            and (atom.predicate != THING or isinstance(atom.args[0], Const))
            and (atom.predicate != LITERAL or atom.args[0] in rule.existentials)
        ]
        if kept:
            self.rules.append(Rule(tuple(kept), rule.body))


def _only_member(expression: OwlOperand) -> Const | None:
    if not isinstance(expression, Owl):
        return None
    kind, args = _parts(expression)
    if kind == "OneOf" and len(args) == 1:
        return cast(Const, args[0])
    members = map(_only_member, args) if kind == "IntersectionOf" else ()
    return next(filter(None, members), None)


def simplified(head: Sequence[Atom], body: Atoms) -> Rule | None:
    """Without nominals and needless tops in the body. None if the body can never hold."""
    if len(body) == 1 and not _is_special(body[0].predicate):
        return Rule(tuple(head), body)
    unifier = unify((atom.args[0], atom.args[1]) for atom in body if atom.predicate == IDENTICAL)
    if unifier is None:
        return None
    atoms = [atom.substitute(unifier) for atom in body if atom.predicate != IDENTICAL]
    plain = [atom for atom in atoms if atom.predicate not in (THING, LITERAL, *_TOP_PROPERTIES)]
    bound = {term for atom in plain for term in atom.args}
    concluded_atoms = tuple(atom.substitute(unifier) for atom in head)
    needed = [v for v in variables(atoms) if v not in bound and v in variables(concluded_atoms)]
    tops = [THING(v) for v in needed or ([] if head or plain else variables(atoms)[:1])]
    return Rule(concluded_atoms, tuple(dict.fromkeys(plain + tops)))


def _is_special(predicate: Predicate) -> bool:
    return predicate in (IDENTICAL, THING, LITERAL) or predicate in _TOP_PROPERTIES
