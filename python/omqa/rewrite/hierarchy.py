"""The closure of the linear rules: class and property hierarchies, domains, ranges, inverses."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

from omqa.core.atoms import Atom, Predicate, substitute
from omqa.core.homomorphism import Substitution, match, unify
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var
from omqa.core.theory import Theory
from omqa.interrupts import checkpoint

# Closures of a large ontology can fill memory, so the cache starts again past this many entries.
_MOST_CACHED_PATTERNS = 1_000_000


class AtomPattern(NamedTuple):
    """A query of one atom, with its variables numbered in order of appearance."""

    head: tuple[Term, ...]
    atom: Atom


@cache
def numbered(position: int) -> Var:
    """A variable that no rule or query has."""
    return Var(f"^p{position}")


def canonical(head: Sequence[Term], atom: Atom) -> AtomPattern:
    renaming: Substitution = {}
    for term in chain(head, atom.args):
        if isinstance(term, Var) and term not in renaming:
            renaming[term] = numbered(len(renaming))
    return AtomPattern(substitute(head, renaming), atom.substitute(renaming))


def shared_variables(query: CQ) -> set[Var]:
    """The variables in the head or in several atoms.

    Any other may match an unnamed individual without the rest of the query noticing.
    """
    uses = Counter(term for atom in query.body for term in set(atom.args))
    uses.update(query.head)
    return {term for term, number in uses.items() if number > 1 and isinstance(term, Var)}


def abstract(atom: Atom, shared: Container[Var]) -> tuple[tuple[Term, ...], AtomPattern]:
    """The atom's constants and shared variables, and the pattern that has them as its head."""
    slots = tuple({t: None for t in atom.args if not isinstance(t, Var) or t in shared})
    names = {term: numbered(n) for n, term in enumerate(dict.fromkeys(chain(slots, atom.args)))}
    args = tuple([names[term] for term in atom.args])
    return slots, AtomPattern(tuple([names[term] for term in slots]), Atom(atom.predicate, args))


class Closure:
    """The patterns whose facts give a pattern's answers, the pattern itself first."""

    def __init__(self, patterns: Sequence[AtomPattern]):
        self.patterns = patterns

    @cached_property
    def by_predicate(self) -> Mapping[Predicate, Sequence[AtomPattern]]:
        index: dict[Predicate, list[AtomPattern]] = {}
        for pattern in self.patterns:
            index.setdefault(pattern.atom.predicate, []).append(pattern)
        return index

    def is_special(self, pattern: AtomPattern) -> bool:
        """Whether a pattern is a special case that names an individual, and can be dropped.

        Another of the patterns then has all its answers. With a literal that need not be so, since
        a mapped column matches it by value.
        """
        kinds = {term.is_literal for term in pattern.atom.args if isinstance(term, Const)}
        return kinds == {False} and any(
            other != pattern
            and match((*other.head, *other.atom.args), (*pattern.head, *pattern.atom.args), {})
            is not None
            for other in self.by_predicate[pattern.atom.predicate]
        )

    def implied_by(self, atom: Atom) -> Iterator[tuple[Term, ...]]:
        """The heads for which `atom` implies the pattern."""
        for head, below in self.by_predicate.get(atom.predicate, ()):
            if (found := match(below.args, atom.args, {})) is not None:
                yield substitute(head, found)


class Hierarchy:
    def __init__(self, theory: Theory):
        self.theory = theory
        self._below: dict[AtomPattern, list[AtomPattern]] = {}
        self._closures: dict[AtomPattern, Closure] = {}
        self._cached_patterns = 0

    def closure(self, pattern: AtomPattern) -> Closure:
        if (known := self._closures.get(pattern)) is None:
            found, queue = {pattern}, [pattern]
            for above in queue:
                checkpoint()
                for below in self.directly_below(above):
                    if below not in found:
                        found.add(below)
                        queue.append(below)
            self._cached_patterns += len(queue)
            if self._cached_patterns > _MOST_CACHED_PATTERNS:
                self._closures.clear()
                self._cached_patterns = len(queue)
            known = self._closures[pattern] = Closure(queue)
        return known

    def directly_below(self, pattern: AtomPattern) -> list[AtomPattern]:
        if (known := self._below.get(pattern)) is None:
            predicate = pattern.atom.predicate
            known = self._below[pattern] = [
                below
                for rule in self.theory.linear.get(predicate, ())
                for concluded in rule.head
                if concluded.predicate == predicate
                and (below := _resolve(pattern, rule, concluded)) is not None
            ]
        return known


def _resolve(pattern: AtomPattern, rule: Rule, concluded: Atom) -> AtomPattern | None:
    (premise,) = rule.body
    if concluded.args == premise.args and len(premise.args) == 1 and type(premise.args[0]) is Var:
        return AtomPattern(pattern.head, Atom(premise.predicate, pattern.atom.args))
    unifier = unify(zip(concluded.args, pattern.atom.args, strict=True))
    if unifier is None:
        return None
    head, premise = substitute(pattern.head, unifier), premise.substitute(unifier)
    existentials = {t for t in concluded.args if isinstance(t, Var) and t not in rule.body[0].args}
    unnamed = set(substitute(existentials, unifier))
    if len(unnamed) < len(existentials) or any(
        not isinstance(term, Var) or term in head or term in premise.args for term in unnamed
    ):
        return None
    return canonical(head, premise)


_hierarchies: WeakKeyDictionary[Theory, Hierarchy] = WeakKeyDictionary()


def hierarchy_of(theory: Theory) -> Hierarchy:
    if theory not in _hierarchies:
        _hierarchies[theory] = Hierarchy(proxy(theory))
    return _hierarchies[theory]
