"""Derive a query from a few facts by the rules of the user's own axioms, noting each step."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count
from typing import NamedTuple
from weakref import WeakKeyDictionary

from omqa.core.algebra import Tagged
from omqa.core.atoms import INTERNAL, THING, Atom, Predicate, variables
from omqa.core.context import Knowledge
from omqa.core.datatypes import EXTENSIONS
from omqa.core.graphs import reachable
from omqa.core.homomorphism import Substitution, match
from omqa.core.owl import Axiom, Owl
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var
from omqa.core.theory import Theory
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.ontology.translate import translate

# The tag of the individuals that existential rules call for.
UNNAMED = INTERNAL + "unnamed"
MOST_FACTS = 300_000

_serial = count()


class ChaseStep(NamedTuple):
    axiom: Axiom
    premises: tuple[Atom, ...]


class Derivation(NamedTuple):
    match: tuple[Atom, ...]
    """The atoms of the query, with values for its variables."""
    steps: Mapping[Atom, ChaseStep]
    """Those that the match needs. Premises come before what follows from them."""


class Sourced(NamedTuple):
    rule: Rule
    axiom: Axiom


class UserRules:
    """The rules that each axiom stands for by itself."""

    def __init__(self, axioms: Iterable[Axiom]):
        self.by_premise: dict[Predicate | None, list[Sourced]] = {}
        self._premises: dict[Predicate, set[Predicate]] = {}
        self._relevant: dict[Predicate, set[Predicate]] = {}
        for axiom in axioms:
            checkpoint()
            if isinstance(axiom, Owl) and axiom.kind == "DisjointClasses":
                continue  # It concludes nothing, with a rule for every pair.
            for rule in translate(axiom).rules:
                premises = dict.fromkeys(atom.predicate for atom in rule.body)
                for premise in premises or [None]:
                    self.by_premise.setdefault(premise, []).append(Sourced(rule, axiom))
                for concluded in rule.head:
                    self._premises.setdefault(concluded.predicate, set()).update(premises)

    def relevant_to(self, predicate: Predicate) -> set[Predicate]:
        if predicate not in self._relevant:
            found = reachable([predicate], lambda head: self._premises.get(head, ()))
            self._relevant[predicate] = set(found)
        return self._relevant[predicate]


_user_rules: WeakKeyDictionary[Theory, UserRules] = WeakKeyDictionary()


def axioms_of(knowledge: Knowledge) -> list[Axiom]:
    return list(dict.fromkeys(chain.from_iterable(knowledge.documents().values())))


def user_rules(knowledge: Knowledge) -> UserRules:
    if knowledge.theory not in _user_rules:
        _user_rules[knowledge.theory] = UserRules(axioms_of(knowledge))
    return _user_rules[knowledge.theory]


def derive(facts: Iterable[Atom], goal: Sequence[Atom], rules: UserRules) -> Derivation | None:
    """A derivation of the goal from the facts, or None if there is none.

    It runs a restricted chase, level by level, until the goal has a match.
    """
    relevant = set().union(*(rules.relevant_to(atom.predicate) for atom in goal))
    return _Chase(rules, relevant).run(facts, goal)


class _Chase:
    def __init__(self, rules: UserRules, relevant: set[Predicate]):
        self._rules = rules
        self._relevant = relevant
        self._datatypes = [p for p in relevant if p.arity == 1 and p.name in EXTENSIONS]
        self._known: set[Atom] = set()
        self._terms: set[Term] = set()
        self._steps: dict[Atom, ChaseStep] = {}
        self._index: dict[object, list[Atom]] = {}
        self._unseen: list[Atom] = []
        self._deferred: list[tuple[Sourced, Substitution]] = []

    def run(self, facts: Iterable[Atom], goal: Sequence[Atom]) -> Derivation | None:
        for fact in facts:
            self._add(fact)
        for term in (term for atom in goal for term in atom.args):
            self._meet(term)
        for sourced in self._rules.by_premise.get(None, ()):
            self._trigger(sourced, {})
        while (found := next(self._matches(goal, {}), None)) is None:
            if self._unseen:
                self._apply_rules()
            elif self._deferred:
                self._invent()
            else:
                return None
        matched, steps = tuple(atom.substitute(found) for atom in goal), self._steps
        used = set(reachable(matched, lambda atom: steps[atom].premises if atom in steps else ()))
        return Derivation(matched, {atom: steps[atom] for atom in steps if atom in used})

    def _apply_rules(self) -> None:
        facts, self._unseen = self._unseen, []
        for fact in facts:
            for sourced in self._rules.by_premise.get(fact.predicate, ()):
                checkpoint()
                head, body = sourced.rule
                if self._relevant.isdisjoint(atom.predicate for atom in head):
                    continue
                if not all(atom.predicate in self._index for atom in body):
                    continue
                for at, premise in enumerate(body):
                    if premise.predicate == fact.predicate:
                        start = match(premise.args, fact.args, {})
                        rest = body[:at] + body[at + 1 :]
                        for values in [] if start is None else list(self._matches(rest, start)):
                            self._trigger(sourced, values)

    def _trigger(self, sourced: Sourced, values: Substitution) -> None:
        if all(variable in values for variable in variables(sourced.rule.head)):
            self._conclude(sourced, values)
        else:
            self._deferred.append((sourced, values))

    def _invent(self) -> None:
        triggers, self._deferred = self._deferred, []
        for sourced, values in triggers:
            checkpoint()
            if next(self._matches(sourced.rule.head, values), None) is None:
                missing = [
                    variable for variable in variables(sourced.rule.head) if variable not in values
                ]
                unnamed = {variable: Const(str(next(_serial)), UNNAMED) for variable in missing}
                self._conclude(sourced, {**values, **unnamed})

    def _conclude(self, sourced: Sourced, values: Substitution) -> None:
        head, body = sourced.rule
        for fact in (atom.substitute(values) for atom in head):
            if fact not in self._known:
                premises = tuple(atom.substitute(values) for atom in body)
                self._steps[fact] = ChaseStep(sourced.axiom, premises)
                self._add(fact)

    def _add(self, fact: Atom) -> None:
        if fact in self._known:
            return
        if len(self._known) > MOST_FACTS:
            raise LimitExceeded(f"no proof was found among the first {MOST_FACTS} inferred facts")
        self._known.add(fact)
        self._unseen.append(fact)
        self._index.setdefault(fact.predicate, []).append(fact)
        for at, term in enumerate(fact.args):
            self._index.setdefault((fact.predicate, at, term), []).append(fact)
            if term not in self._terms:
                self._meet(term, fact if fact in self._steps else None)

    def _meet(self, term: Term, origin: Atom | None = None) -> None:
        """Add the classes that a term has by its nature. An unnamed one has them by its origin."""
        if isinstance(term, Var) or term in self._terms:
            return
        self._terms.add(term)
        if term.tag == UNNAMED or not term.is_literal:
            if origin and term.tag == UNNAMED:
                self._steps[THING(term)] = self._steps[origin]._replace(premises=(origin,))
            self._add(THING(term))
            return
        for datatype in self._datatypes:
            if Tagged((term,), *EXTENSIONS[datatype.name]).holds_for(term):
                self._add(datatype(term))

    def _matches(self, atoms: Sequence[Atom], known: Substitution) -> Iterator[Substitution]:
        stack = [(known, atoms)]
        while stack:
            checkpoint()
            values, left = stack.pop()
            if not left:
                yield values
                continue
            choices = [self._candidates(atom.substitute(values)) for atom in left]
            at = min(range(len(left)), key=lambda n: len(choices[n]))
            rest = [*left[:at], *left[at + 1 :]]
            ways = (match(left[at].args, fact.args, values) for fact in reversed(choices[at]))
            stack += [(way, rest) for way in ways if way is not None]

    def _candidates(self, atom: Atom) -> Sequence[Atom]:
        keys = [(atom.predicate, at, t) for at, t in enumerate(atom.args) if isinstance(t, Const)]
        return min((self._index.get(key, []) for key in [atom.predicate, *keys]), key=len)
