"""Inclusions and rules as the four kinds of clause that the database evaluates.

Each concept that is concluded gets a class of its own (`name_of`), so clauses stay flat.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, count, product
from math import prod
from typing import NamedTuple

from omqa.core.atoms import (
    DIFFERENT_FROM,
    INTERNAL,
    NOTHING,
    SAME_AS,
    THING,
    Atom,
    Predicate,
    variables,
)
from omqa.core.forest import Role
from omqa.core.homomorphism import unify
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var, iri
from omqa.dl.concepts import (
    TOP,
    And,
    AtLeast,
    AtMost,
    Concept,
    Inclusion,
    Loop,
    NamedClass,
    Not,
    One,
    Or,
    Range,
    all_of,
    any_of,
    complement,
    name_of,
    relaxed,
    some,
)
from omqa.dl.expressions import ANY_LITERAL, ConceptReader
from omqa.dl.ontology import DlStatement
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y, Z

AtomTuple = tuple[Atom, ...]

# Marks a data value that only a restriction tells of.
UNNAMED_VALUE = Predicate(INTERNAL + "unnamed value", 1)
# Has one member, of which nothing else is known. No model is empty.
ANYONE = Predicate(INTERNAL + "anyone", 1)
# The most successors that an at-least restriction is given.
MOST_WITNESSES = 20
# Past this many clauses, the intersections within a union get names instead of multiplying.
_MOST_CLAUSES = 16


class Count(NamedTuple):
    """A number of different successors along a role, in the filler's class if there is one."""

    role: Role
    filler: Predicate | None
    number: int

    def successors(self, source: Term, target: Term) -> AtomTuple:
        return (self.role(source, target), *([self.filler(target)] if self.filler else []))


class ExistentialClause(NamedTuple):
    """A rule with existential variables. With `least`, X needs that many different successors."""

    rule: Rule
    least: Count | None = None


class Case(NamedTuple):
    concept: Concept
    most: Count | None = None
    """If set, the case also holds of what has no more successors than this."""


class DisjunctiveClause(NamedTuple):
    """A rule with a union in its head: where the body holds, the term is in one of the cases."""

    body: AtomTuple
    term: Var
    cases: tuple[Case, ...]


class AtMostClause(NamedTuple):
    """A bound on successors: where the body holds, X has at most that many.

    The number is two or more, since a bound of one is a plain rule for owl:sameAs.
    """

    body: AtomTuple
    most: Count

    @property
    def strengthened(self) -> Rule:
        both = (*self.most.successors(X, Y), *self.most.successors(X, Z))
        return Rule((SAME_AS(Y, Z),), (*self.body, *both))


def singleton(constant: Const) -> Predicate:
    """The class that stands for a constant in a clause, and holds just that term.

    `One` differs for a literal: it also holds the other literals of the same value.
    """
    return Predicate(f"{INTERNAL}term {constant}", 1)


@dataclass
class ClauseSet:
    """The clauses of an ontology, by kind.

    No clause holds a constant. A class with one member stands for it, and so follows merges.
    """

    expressions: ConceptReader
    rules: dict[Rule, DlStatement | None] = field(default_factory=dict)
    """The Datalog rules and the constraints, each with the statement that it comes from."""
    existential: dict[ExistentialClause, DlStatement | None] = field(default_factory=dict)
    disjunctive: dict[DisjunctiveClause, None] = field(default_factory=dict)
    at_most: dict[AtMostClause, None] = field(default_factory=dict)
    constants: dict[Const, None] = field(default_factory=dict)
    ranges: dict[Range, None] = field(default_factory=dict)
    concluded: dict[Concept, Predicate] = field(default_factory=dict)
    has_unnamed_values: bool = False
    _source: DlStatement | None = None

    def add(self, statements: Iterable[DlStatement]) -> None:
        for statement in statements:
            checkpoint()
            self._source = statement
            if isinstance(statement, Inclusion):
                self._include(*statement)
            else:
                self._add_rule(statement)

    def conclusion(self, concept: Concept) -> Predicate:
        """A class whose members the clauses make members of the concept."""
        if concept not in self.concluded:
            name = self.concluded[concept] = name_of(concept)
            self._define((name(X),), concept)
        return self.concluded[concept]

    def condition(self, concept: Concept, term: Term, fresh: Iterable[Var]) -> AtomTuple:
        """The body atoms that match the members of a concept.

        The concept must be its own `relaxed` form: it has no negation and no counting.
        """
        match concept:
            case And(parts):
                return tuple(a for conjunct in parts for a in self.condition(conjunct, term, fresh))
            case AtLeast(_, role, filler):
                target = next(iter(fresh))
                return (role(term, target), *self.condition(filler, target, fresh))
            case Loop(role):
                return (role(term, term),)
            case Or(parts):
                for disjunct in parts:
                    self._rule(name_of(concept)(X), self.condition(disjunct, X, _fresh()))
            case One(member):
                self.constants[member] = None
            case Range():
                self.ranges[concept] = None
        return (name_of(concept)(term),)

    def _include(self, subclass: Concept, superclass: Concept) -> None:
        for condition in subclass.parts if isinstance(subclass, Or) else [subclass]:
            self._clause((), X, any_of([complement(condition), superclass]))

    def _clause(self, body: AtomTuple, term: Var, concept: Concept) -> None:
        """Add clauses that make the term a member of the concept wherever the body holds."""
        if isinstance(concept, And):
            for part in concept.parts:
                self._clause(body, term, part)
            return
        cases = concept.parts if isinstance(concept, Or) else (concept,)
        choices = [
            case.parts if isinstance(case, And) and not _is_condition(case) else (case,)
            for case in cases
        ]
        sizes = list(map(len, choices))
        if prod(sizes) > 1 and (prod(sizes) <= _MOST_CLAUSES or prod(sizes) in sizes):
            for chosen in product(*choices):
                self._clause(body, term, any_of(chosen))
            return
        heads = [case for case in cases if not _is_condition(case)]
        if not body and len(cases) == 1 and isinstance(concept, AtMost) and heads:
            self._define((), concept)
            return
        # A case that is concluded alone needs no guard. Others are tried only where they can fail.
        guarded = [case for case in cases if len(heads) > 1 or case not in heads]
        fresh = _fresh()
        for guard in guarded:
            body += self.condition(relaxed(complement(guard)), term, fresh)
        if not body and len(heads) == 1:
            body = self.condition(relaxed(complement(heads[0])), term, fresh)
        self._conclude(body or (THING(term),), term, heads)

    def _conclude(self, body: AtomTuple, term: Var, heads: Sequence[Concept]) -> None:
        match heads:
            case []:
                self._rule(None, body)
            case [AtLeast(number=1) as head] if term == X and Y not in variables(body):
                self._define(body, head)
            case [head]:
                self._rule(self.conclusion(head)(term), body)
            case _:
                for head in heads:
                    self.conclusion(head)
                cases = tuple(Case(head, self._most(head)) for head in heads)
                self.disjunctive[DisjunctiveClause(body, term, cases)] = None

    def _define(self, body: AtomTuple, concept: Concept) -> None:
        """Add the clauses for the concept's outermost constructor, with X a member where the body
        holds."""
        match concept:
            case One(member):
                self.constants[member] = None
                self._rule(SAME_AS(X, Y), (*body, singleton(member)(Y)))
            case Range():
                self.ranges[concept] = None
            case Loop(role):
                self._rule(role(X, X), body)
            case Not(part):
                self._rule(None, (*body, *self.condition(part, X, _fresh())))
            case And() | Or():
                self._clause(body, X, concept)
            case AtLeast(1, role, One(member)):
                self.constants[member] = None
                self._rule(role(X, Y), (*body, singleton(member)(Y)))
            case AtLeast():
                self._add_existential(body, concept)
            case AtMost(0, role, filler):
                self._clause((*body, role(X, Y)), Y, complement(filler))
            case AtMost() if most := self._most(concept):
                clause = AtMostClause(body, most)
                if most.number == 1:
                    self.rules.setdefault(clause.strengthened, self._source)
                else:
                    self.at_most[AtMostClause(body or (THING(X),), most)] = None

    def _add_existential(self, body: AtomTuple, concept: AtLeast) -> None:
        role, filler = concept.role, concept.filler
        is_data = not role.backward and (
            role.predicate in self.expressions.data_properties or isinstance(filler, Range)
        )
        least = Count(role, None if filler == TOP else self.conclusion(filler), concept.number)
        witnesses = [Var(f"W{n}") for n in range(min(concept.number, MOST_WITNESSES))]
        head = [a for w in witnesses for a in (*least.successors(X, w), *self._sort(w, is_data))]
        head += [DIFFERENT_FROM(*pair) for pair in combinations(witnesses, 2)]
        clause = ExistentialClause(Rule(tuple(head), body), least if concept.number > 1 else None)
        self.existential.setdefault(clause, self._source)

    def _sort(self, witness: Var, is_data: bool) -> AtomTuple:
        if not is_data:
            return (THING(witness),)
        self.has_unnamed_values = True
        return (UNNAMED_VALUE(witness), self.conclusion(ANY_LITERAL)(witness))

    def _most(self, concept: Concept) -> Count | None:
        """What an at-most restriction counts, or None for other concepts and for the number 0.

        It also adds the clauses that put every successor in the filler into the counted class.
        """
        if not isinstance(concept, AtMost) or concept.number == 0:
            return None
        role, filler = concept.role, concept.filler
        if filler == TOP:
            return Count(role, None, concept.number)
        if isinstance(filler, NamedClass | One | Range):
            self.condition(filler, X, ())
        else:
            self._include(all_of([some(role.inverse), filler]), NamedClass(name_of(filler)))
        return Count(role, name_of(filler), concept.number)

    def _rule(self, head: Atom | None, body: AtomTuple) -> None:
        if head not in body:
            rule = Rule((head,) if head else (), tuple(dict.fromkeys(body)) or (THING(X),))
            self.rules.setdefault(rule, self._source)

    def _add_rule(self, rule: Rule) -> None:
        head, body = self._without_constants(rule)
        head, body = _without_equalities(head, body or (ANYONE(Var(INTERNAL)),))
        unnamed = Rule(head, body).existentials
        body = tuple(a for atom in body for a in self._typed(atom))
        linked = [atom for atom in head if not unnamed.isdisjoint(atom.args)]
        if not rule.head or any(atom.predicate == NOTHING for atom in head):
            self._rule(None, body)
            return
        for concluded in head:
            if concluded not in linked and (values := self._range(concluded)):
                self._rule(None, body + self.condition(complement(values), concluded.args[0], ()))
            elif concluded not in linked:
                self._rule(concluded, body)
        if linked:
            data = {atom.args[0] for atom in linked if self._range(atom)}
            atoms = [a for atom in linked for a in self._typed(atom)]
            atoms += [a for w in sorted(unnamed) for a in self._sort(w, w in data)]
            self.existential.setdefault(ExistentialClause(Rule(tuple(atoms), body)), self._source)

    def _range(self, atom: Atom) -> Range | None:
        if atom.predicate.arity != 1:
            return None
        concept = self.expressions.concept(iri(atom.predicate.name))
        return concept if isinstance(concept, Range) else None

    def _typed(self, atom: Atom) -> AtomTuple:
        values = self._range(atom)
        return self.condition(values, atom.args[0], ()) if values else (atom,)

    def _without_constants(self, rule: Rule) -> Rule:
        found = {t: None for a in rule.body + rule.head for t in a.args if isinstance(t, Const)}
        self.constants.update(found)
        names: dict[Term, Term] = {c: Var(f"{INTERNAL}{n}") for n, c in enumerate(found)}
        head, body = (
            tuple(Atom(a.predicate, tuple(names.get(t, t) for t in a.args)) for a in atoms)
            for atoms in rule
        )
        return Rule(head, (*body, *(singleton(constant)(names[constant]) for constant in found)))


def _without_equalities(head: AtomTuple, body: AtomTuple) -> Rule:
    """The rule with its owl:sameAs atoms replaced by renaming variables, where that can be done.

    It usually can, because equal terms have one representative.
    """
    unnamed = Rule(head, body).existentials
    equal = [atom for atom in body if atom.predicate == SAME_AS]
    same = unify((atom.args[0], atom.args[1]) for atom in equal) or {}
    kept = [atom.substitute(same) for atom in body if atom not in equal]
    bound = set(variables(kept))
    kept += [THING(v) for v in variables(e.substitute(same) for e in equal) if v not in bound]
    atoms = [atom.substitute(same) for atom in head]
    while found := [a for a in atoms if a.predicate == SAME_AS and unnamed.intersection(a.args)]:
        kept_term, dropped = sorted(found[0].args, key=unnamed.__contains__)
        renaming = {dropped: kept_term} if isinstance(dropped, Var) else {}
        atoms = [atom.substitute(renaming) for atom in atoms if atom != found[0]]
    return Rule(tuple(atoms), tuple(kept))


def _is_condition(case: Concept) -> bool:
    """Whether the case can move to the body whole, as its complement."""
    opposite = complement(case)
    return relaxed(opposite) == opposite


def _fresh() -> Iterable[Var]:
    return (Var(f"V{n}") for n in count())
