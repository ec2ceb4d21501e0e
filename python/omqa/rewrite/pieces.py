"""Piece unifiers (König et al.), modulo the hierarchy.

A piece is a set of query atoms that one application of a rule satisfies, closed under sharing an
unnamed individual. The step replaces it with the rule's body.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from omqa.core.atoms import THING, Atom, Predicate, substitute, variables
from omqa.core.datatypes import is_datatype
from omqa.core.homomorphism import Substitution, unify
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Term, Var
from omqa.core.theory import Theory
from omqa.rewrite.budget import Budget
from omqa.rewrite.hierarchy import Closure, Hierarchy, abstract, hierarchy_of, shared_variables

Pairs = tuple[tuple[Term, Term], ...]


class Way(NamedTuple):
    """How a rule's head implies a pattern."""

    head: tuple[Term, ...]
    """The rule's term for each place of the pattern's head."""
    equal: Pairs
    """The rule's terms that must be equal."""
    has_hidden_variable: bool


class Piece(NamedTuple):
    atoms: frozenset[int]
    pairs: Pairs


class Ways(NamedTuple):
    unnamed: Mapping[Rule, Sequence[Way]]
    """Those that put an unnamed individual in the pattern's head."""
    piecewise: Mapping[Rule, Sequence[Way]]
    """All those of the rules that are not in the hierarchy."""


class PieceRewriter:
    def __init__(self, hierarchy: Hierarchy):
        self.hierarchy = hierarchy
        self._theory: Theory = hierarchy.theory
        self._ways: WeakKeyDictionary[Closure, Ways] = WeakKeyDictionary()

    def steps(self, query: CQ, budget: Budget) -> Iterator[CQ]:
        """The query's one-step rewritings. Its variables must differ from those of the rules."""
        shared = shared_variables(query)
        if not self._theory.piecewise and shared.issubset(query.head):
            return
        slots, ways = [], []
        for atom in query.body:
            terms, pattern = abstract(atom, shared)
            slots.append(terms)
            ways.append(self.ways_of(self.hierarchy.closure(pattern)))
        search = _PieceSearch(query, slots, ways, budget)
        for rule, pieces in search.single_pieces(shared).items():
            for piece in search.combined(rule, pieces):
                # Unified again, so that the query's variables keep their names.
                pairs = [(own, theirs) for theirs, own in piece.pairs]
                unifier = unify(pairs, keep=shared.__contains__) or {}
                kept = [other for at, other in enumerate(query.body) if at not in piece.atoms]
                body = tuple(conjunct.substitute(unifier) for conjunct in (*kept, *rule.body))
                yield CQ(substitute(query.head, unifier), body)

    def ways_of(self, closure: Closure) -> Ways:
        if (known := self._ways.get(closure)) is None:
            unnamed: dict[Rule, dict[Way, None]] = {}
            piecewise: dict[Rule, dict[Way, None]] = {}
            for head, below in closure.patterns:
                hides = any(isinstance(term, Var) and term not in head for term in below.args)
                for rule, concluded in self._concluding(below.predicate):
                    pairs = tuple(zip(concluded.args, below.args, strict=True))
                    if (unifier := _piece_unifier(rule, pairs, ())) is None:
                        continue
                    images = substitute(concluded.args, unifier)
                    equal = tuple(
                        p for p in zip(concluded.args, images, strict=True) if p[0] != p[1]
                    )
                    way = Way(substitute(head, unifier), equal, hides)
                    if not rule.existentials.isdisjoint(way.head):
                        unnamed.setdefault(rule, {})[way] = None
                    if len(rule.body) != 1 and concluded in rule.head:
                        piecewise.setdefault(rule, {})[way] = None
            known = self._ways[closure] = Ways(
                {rule: list(found) for rule, found in unnamed.items()},
                {rule: list(found) for rule, found in piecewise.items()},
            )
        return known

    def _concluding(self, predicate: Predicate) -> Iterator[tuple[Rule, Atom]]:
        if predicate == THING:
            yield from self._unnamed_things
        for rule in self._theory.linear.get(predicate, ()):
            if len(rule.head) > 1 or rule.head[0].args != rule.body[0].args:
                for concluded in rule.head:
                    if concluded.predicate == predicate and rule.existentials:
                        yield rule, concluded
        for rule in self._theory.piecewise.get(predicate, ()):
            yield from ((rule, atom) for atom in rule.head if atom.predicate == predicate)

    @cached_property
    def _unnamed_things(self) -> list[tuple[Rule, Atom]]:
        """Every unnamed individual is an owl:Thing, though no rule says so."""
        groups = (*self._theory.linear.values(), *self._theory.piecewise.values())
        return [
            (rule, THING(unnamed))
            for rule in dict.fromkeys(rule for rules in groups for rule in rules)
            for unnamed in sorted(rule.existentials)
            if not any(is_datatype(p) and args == (unnamed,) for p, args in rule.head)
        ]


_rewriters: WeakKeyDictionary[Theory, PieceRewriter] = WeakKeyDictionary()


def rewriter_of(theory: Theory) -> PieceRewriter:
    if theory not in _rewriters:
        _rewriters[theory] = PieceRewriter(hierarchy_of(theory))
    return _rewriters[theory]


def is_linear(theory: Theory) -> bool:
    """Whether the linear rules alone say what holds of unnamed individuals."""
    return not theory.piecewise and theory.forest is None


def may_be_unnamed(query: CQ, theory: Theory) -> set[Var]:
    """The shared variables that may match an unnamed individual, as far as single atoms tell."""
    candidates = shared_variables(query).difference(query.head)
    if is_linear(theory):
        rewriter = rewriter_of(theory)
        for atom in query.body:
            for variable in candidates.intersection(atom.args):
                slots, pattern = abstract(atom, {variable})
                ways = rewriter.ways_of(rewriter.hierarchy.closure(pattern)).unnamed
                at = slots.index(variable)
                if not any(
                    way.head[at] in rule.existentials for rule in ways for way in ways[rule]
                ):
                    candidates.remove(variable)
    return candidates


def _piece_unifier(rule: Rule, pairs: Pairs, answers: Sequence[Term]) -> Substitution | None:
    """A unifier that keeps unnamed individuals apart from answers and the rule's other terms."""
    own = set(variables((*rule.head, *rule.body)))
    unifier = unify(pairs, keep=own.__contains__)
    if unifier is not None and (existentials := rule.existentials):
        if not existentials.isdisjoint(unifier):
            return None
        if not existentials.isdisjoint(substitute((*answers, *(own - existentials)), unifier)):
            return None
    return unifier


class _PieceSearch(NamedTuple):
    query: CQ
    slots: Sequence[tuple[Term, ...]]
    ways: Sequence[Ways]
    budget: Budget

    def single_pieces(self, shared: set[Var]) -> dict[Rule, list[Piece]]:
        found: dict[Rule, dict[frozenset[object], Piece]] = {}
        for rule, at, way in self._starts(shared):
            for piece in self._closed(rule, self._with(Piece(frozenset(), ()), at, way)):
                found.setdefault(rule, {})[frozenset((*piece.atoms, *piece.pairs))] = piece
        return {rule: list(pieces.values()) for rule, pieces in found.items()}

    def _starts(self, shared: set[Var]) -> Iterator[tuple[Rule, int, Way]]:
        for variable in sorted(shared.difference(self.query.head)):
            around = [at for at, terms in enumerate(self.slots) if variable in terms]
            start = min(around, key=lambda at: len(self.ways[at].unnamed))
            place = self.slots[start].index(variable)
            for rule, ways in self.ways[start].unnamed.items():
                if all(rule in self.ways[at].unnamed for at in around):
                    yield from (
                        (rule, start, w) for w in ways if w.head[place] in rule.existentials
                    )
        for at, terms in enumerate(self.slots):
            is_named = all(not isinstance(t, Var) or t in self.query.head for t in terms)
            for rule, ways in self.ways[at].piecewise.items():
                for way in ways:
                    # The database derives the facts that are about named terms alone.
                    if rule.existentials or way.has_hidden_variable or not is_named:
                        yield rule, at, way

    def _with(self, piece: Piece, at: int, way: Way) -> Piece:
        pairs = (*piece.pairs, *way.equal, *zip(way.head, self.slots[at], strict=True))
        return Piece(piece.atoms | {at}, pairs)

    def _closed(self, rule: Rule, piece: Piece) -> Iterator[Piece]:
        """The ways to grow the piece until no atom outside it has one of its unnamed terms."""
        self.budget.spend()
        if (unifier := _piece_unifier(rule, piece.pairs, self.query.head)) is None:
            return
        existentials = rule.existentials
        for at, terms in enumerate(self.slots):
            if at not in piece.atoms and not existentials.isdisjoint(substitute(terms, unifier)):
                for way in self.ways[at].unnamed.get(rule, ()):
                    yield from self._closed(rule, self._with(piece, at, way))
                return
        yield piece

    def combined(self, rule: Rule, pieces: Sequence[Piece]) -> list[Piece]:
        """Each set of pieces that one application satisfies. Single pieces would not do: the
        query between two of them may be dropped as redundant before the second is taken."""
        found: list[Piece] = []
        for piece in pieces:
            others = [other for other in found if other.atoms.isdisjoint(piece.atoms)]
            for other in [Piece(frozenset(), ()), *others]:
                self.budget.spend()
                both = Piece(piece.atoms | other.atoms, piece.pairs + other.pairs)
                if _piece_unifier(rule, both.pairs, self.query.head) is not None:
                    found.append(both)
        return found
