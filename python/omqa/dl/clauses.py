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
    Named,
    Not,
    One,
    Or,
    Range,
    Role,
    all_of,
    any_of,
    complement,
    name_of,
    relaxed,
    some,
)
from omqa.dl.expressions import ANY_LITERAL, Expressions
from omqa.dl.ontology import Statement
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y, Z

Atoms = tuple[Atom, ...]

# Marks a data value that only a restriction tells of.
UNNAMED_VALUE = Predicate(INTERNAL + "unnamed value", 1)
# Has one member, of which nothing else is known. No model is empty.
ANYONE = Predicate(INTERNAL + "anyone", 1)
# The most successors that an at-least restriction is given.
MOST_WITNESSES = 20
# Past this many clauses, the intersections within a union get names instead of multiplying.
_MOST_CLAUSES = 16


class Count(NamedTuple):
    """How many different successors in a class a term has, against a number."""

    role: Role
    filler: Predicate | None
    number: int

    def successors(self, source: Term, target: Term) -> Atoms:
        return (self.role(source, target), *([self.filler(target)] if self.filler else []))


class Demand(NamedTuple):
    """A rule with existential variables. With `least`, it asks for that many successors of X."""

    rule: Rule
    least: Count | None = None


class Case(NamedTuple):
    concept: Concept
    most: Count | None = None
    """If set, the case also holds of what has no more successors than this."""


class Split(NamedTuple):
    """Where the body holds, the term is a member of one of the cases."""

    body: Atoms
    term: Var
    cases: tuple[Case, ...]


class Limit(NamedTuple):
    """Where the body holds, X has at most that many successors, and they are more than one."""

    body: Atoms
    most: Count

    @property
    def strengthened(self) -> Rule:
        both = (*self.most.successors(X, Y), *self.most.successors(X, Z))
        return Rule((SAME_AS(Y, Z),), (*self.body, *both))


def spelled(constant: Const) -> Predicate:
    """The class of this one term. `One` also holds other spellings of a literal's value."""
    return Predicate(f"{INTERNAL}term {constant}", 1)


@dataclass
class Clauses:
    """No clause holds a constant: a class with one member stands for it, and follows merges."""

    expressions: Expressions
    rules: dict[Rule, Statement | None] = field(default_factory=dict)
    """With at most one head atom and no existential variable, and what each comes from."""
    demands: dict[Demand, Statement | None] = field(default_factory=dict)
    splits: dict[Split, None] = field(default_factory=dict)
    limits: dict[Limit, None] = field(default_factory=dict)
    constants: dict[Const, None] = field(default_factory=dict)
    ranges: dict[Range, None] = field(default_factory=dict)
    concluded: dict[Concept, Predicate] = field(default_factory=dict)
    has_unnamed_values: bool = False
    _source: Statement | None = None

    def add(self, statements: Iterable[Statement]) -> None:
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

    def condition(self, concept: Concept, term: Term, fresh: Iterable[Var]) -> Atoms:
        """Atoms that match the members of a concept that is its own `relaxed` form."""
        match concept:
            case And(parts):
                return tuple(a for each in parts for a in self.condition(each, term, fresh))
            case AtLeast(_, role, filler):
                target = next(iter(fresh))
                return (role(term, target), *self.condition(filler, target, fresh))
            case Loop(role):
                return (role(term, term),)
            case Or(parts):
                for each in parts:
                    self._rule(name_of(concept)(X), self.condition(each, X, _fresh()))
            case One(member):
                self.constants[member] = None
            case Range():
                self.ranges[concept] = None
        return (name_of(concept)(term),)

    def _include(self, subclass: Concept, superclass: Concept) -> None:
        for condition in subclass.parts if isinstance(subclass, Or) else [subclass]:
            self._clause((), X, any_of([complement(condition), superclass]))

    def _clause(self, body: Atoms, term: Var, concept: Concept) -> None:
        """Where the body holds, the term is a member."""
        if isinstance(concept, And):
            for each in concept.parts:
                self._clause(body, term, each)
            return
        cases = concept.parts if isinstance(concept, Or) else (concept,)
        choices = [
            each.parts if isinstance(each, And) and not _is_condition(each) else (each,)
            for each in cases
        ]
        sizes = list(map(len, choices))
        if prod(sizes) > 1 and (prod(sizes) <= _MOST_CLAUSES or prod(sizes) in sizes):
            for chosen in product(*choices):
                self._clause(body, term, any_of(chosen))
            return
        heads = [each for each in cases if not _is_condition(each)]
        if not body and len(cases) == 1 and isinstance(concept, AtMost) and heads:
            self._define((), concept)
            return
        # A case that is concluded alone needs no guard. Others are tried only where they can fail.
        guarded = [each for each in cases if len(heads) > 1 or each not in heads]
        fresh = _fresh()
        for each in guarded:
            body += self.condition(relaxed(complement(each)), term, fresh)
        if not body and len(heads) == 1:
            body = self.condition(relaxed(complement(heads[0])), term, fresh)
        self._conclude(body or (THING(term),), term, heads)

    def _conclude(self, body: Atoms, term: Var, heads: Sequence[Concept]) -> None:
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
                self.splits[Split(body, term, cases)] = None

    def _define(self, body: Atoms, concept: Concept) -> None:
        """Where the body holds, X is a member."""
        match concept:
            case One(member):
                self.constants[member] = None
                self._rule(SAME_AS(X, Y), (*body, spelled(member)(Y)))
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
                self._rule(role(X, Y), (*body, spelled(member)(Y)))
            case AtLeast():
                self._demand(body, concept)
            case AtMost(0, role, filler):
                self._clause((*body, role(X, Y)), Y, complement(filler))
            case AtMost() if most := self._most(concept):
                limit = Limit(body, most)
                if most.number == 1:
                    self.rules.setdefault(limit.strengthened, self._source)
                else:
                    self.limits[Limit(body or (THING(X),), most)] = None

    def _demand(self, body: Atoms, concept: AtLeast) -> None:
        role, filler = concept.role, concept.filler
        is_data = not role.is_inverse and (
            role.predicate in self.expressions.data_properties or isinstance(filler, Range)
        )
        least = Count(role, None if filler == TOP else self.conclusion(filler), concept.number)
        witnesses = [Var(f"W{n}") for n in range(min(concept.number, MOST_WITNESSES))]
        head = [a for w in witnesses for a in (*least.successors(X, w), *self._sort(w, is_data))]
        head += [DIFFERENT_FROM(*pair) for pair in combinations(witnesses, 2)]
        demand = Demand(Rule(tuple(head), body), least if concept.number > 1 else None)
        self.demands.setdefault(demand, self._source)

    def _sort(self, witness: Var, is_data: bool) -> Atoms:
        if not is_data:
            return (THING(witness),)
        self.has_unnamed_values = True
        return (UNNAMED_VALUE(witness), self.conclusion(ANY_LITERAL)(witness))

    def _most(self, concept: Concept) -> Count | None:
        """What to count, in a class that the clauses give every successor in the filler."""
        if not isinstance(concept, AtMost) or concept.number == 0:
            return None
        role, filler = concept.role, concept.filler
        if filler == TOP:
            return Count(role, None, concept.number)
        if isinstance(filler, Named | One | Range):
            self.condition(filler, X, ())
        else:
            self._include(all_of([some(role.inverse), filler]), Named(name_of(filler)))
        return Count(role, name_of(filler), concept.number)

    def _rule(self, head: Atom | None, body: Atoms) -> None:
        if head not in body:
            rule = Rule((head,) if head else (), tuple(dict.fromkeys(body)) or (THING(X),))
            self.rules.setdefault(rule, self._source)

    def _add_rule(self, rule: Rule) -> None:
        head, body = self._without_constants(rule)
        head, body = _without_equalities(head, body or (ANYONE(Var(INTERNAL)),))
        unnamed = Rule(head, body).existentials
        body = tuple(a for each in body for a in self._typed(each))
        linked = [each for each in head if not unnamed.isdisjoint(each.args)]
        if not rule.head or any(each.predicate == NOTHING for each in head):
            self._rule(None, body)
            return
        for each in head:
            if each not in linked and (values := self._range(each)):
                self._rule(None, body + self.condition(complement(values), each.args[0], ()))
            elif each not in linked:
                self._rule(each, body)
        if linked:
            data = {each.args[0] for each in linked if self._range(each)}
            atoms = [a for each in linked for a in self._typed(each)]
            atoms += [a for w in sorted(unnamed) for a in self._sort(w, w in data)]
            self.demands.setdefault(Demand(Rule(tuple(atoms), body)), self._source)

    def _range(self, atom: Atom) -> Range | None:
        if atom.predicate.arity != 1:
            return None
        concept = self.expressions.concept(iri(atom.predicate.name))
        return concept if isinstance(concept, Range) else None

    def _typed(self, atom: Atom) -> Atoms:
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
        return Rule(head, (*body, *(spelled(each)(names[each]) for each in found)))


def _without_equalities(head: Atoms, body: Atoms) -> Rule:
    """Equal terms have one representative, so most equalities are a matter of naming."""
    unnamed = Rule(head, body).existentials
    equal = [each for each in body if each.predicate == SAME_AS]
    same = unify((each.args[0], each.args[1]) for each in equal) or {}
    kept = [each.substitute(same) for each in body if each not in equal]
    bound = set(variables(kept))
    kept += [THING(v) for v in variables(e.substitute(same) for e in equal) if v not in bound]
    atoms = [each.substitute(same) for each in head]
    while found := [a for a in atoms if a.predicate == SAME_AS and unnamed.intersection(a.args)]:
        kept_term, dropped = sorted(found[0].args, key=unnamed.__contains__)
        renaming = {dropped: kept_term} if isinstance(dropped, Var) else {}
        atoms = [each.substitute(renaming) for each in atoms if each != found[0]]
    return Rule(tuple(atoms), tuple(kept))


def _is_condition(case: Concept) -> bool:
    """Whether the case can move to the body whole, as its complement."""
    opposite = complement(case)
    return relaxed(opposite) == opposite


def _fresh() -> Iterable[Var]:
    return (Var(f"V{n}") for n in count())
