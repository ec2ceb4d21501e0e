"""Covers of a query (Bursztyn, chapters 3 and 4): ways to rewrite it in fragments and join them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from omqa.core.atoms import THING, Predicate, variables
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Var
from omqa.core.theory import Theory
from omqa.interrupts import checkpoint
from omqa.rewrite.pieces import is_linear, may_be_unnamed


class Fragment(NamedTuple):
    """The generalised fragment f‖g (Definition 4.4.2), as positions of the query's atoms."""

    atoms: frozenset[int]
    own: frozenset[int]
    """Those that give the fragment its head. The others only filter."""


Cover = frozenset[Fragment]


def dependencies(predicate: Predicate, theory: Theory) -> set[Predicate | Rule]:
    """The predicates that a predicate's facts may follow from (Definition 4.3.1).

    A rule without a body has nothing to depend on, so it counts itself.
    """
    found: set[Predicate | Rule] = {predicate}
    queue = [predicate]
    for needed in queue:
        checkpoint()
        for rules in (theory.linear, theory.datalog, theory.piecewise):
            for rule in rules.get(needed, ()):
                new = {premise.predicate for premise in rule.body} - found
                queue += new
                found.update(new if rule.body else [rule])
    return found


def finest_cover(query: CQ, theory: Theory) -> Cover:
    """The cover with the smallest fragments that loses no answer.

    Atoms need to stay together only where they share a variable that may be unnamed. Under RDFS
    that leaves single atoms, where the searches of chapter 3 start.
    """
    unnamed = may_be_unnamed(query, theory)
    terms = [unnamed.intersection(atom.args) for atom in query.body]
    return _grouped(len(terms), lambda a, b: not terms[a].isdisjoint(terms[b]))


def root_cover(query: CQ, theory: Theory) -> Cover:
    """Definition 4.4.1: atoms that depend on a common predicate are in one fragment."""
    below = [dependencies(atom.predicate, theory) for atom in query.body]
    # The definition is for DL-Lite. These keep it safe under other rules, and with owl:Thing.
    is_lite = is_linear(theory) and not any(THING in needed for needed in below)
    together = [] if is_lite else [fragment.own for fragment in finest_cover(query, theory)]
    return _grouped(
        len(below),
        lambda a, b: (
            not below[a].isdisjoint(below[b]) or any({a, b} <= group for group in together)
        ),
    )


def _grouped(size: int, are_linked: Callable[[int, int], bool]) -> Cover:
    groups: list[frozenset[int]] = []
    for at in range(size):
        linked = [group for group in groups if any(are_linked(at, other) for other in group)]
        groups = [group for group in groups if group not in linked]
        groups.append(frozenset({at}).union(*linked))
    return frozenset(Fragment(group, group) for group in groups)


def in_order(cover: Cover) -> list[Fragment]:
    return sorted(cover, key=lambda fragment: min(fragment.own))


def fragment_query(query: CQ, fragment: Fragment) -> CQ:
    own = [query.body[at] for at in sorted(fragment.own)]
    outside = {t for at, atom in enumerate(query.body) if at not in fragment.own for t in atom.args}
    head = tuple(v for v in variables(own) if v in outside or v in query.head)
    return CQ(head, tuple(query.body[at] for at in sorted(fragment.atoms)))


def moves(query: CQ, cover: Cover) -> Iterator[Cover]:
    """The covers one step away: two joined fragments united, or one enlarged by a joined atom."""

    def variables_of(atoms: Sequence[int] | frozenset[int]) -> set[Var]:
        return set(variables(query.body[at] for at in atoms))

    fragments = in_order(cover)
    candidates = [
        cover - {a, b} | {Fragment(a.atoms | b.atoms, a.own | b.own)}
        for a, b in combinations(fragments, 2)
        if variables_of(a.atoms) & variables_of(b.atoms)
    ] + [
        cover - {fragment} | {Fragment(fragment.atoms | {at}, fragment.own)}
        for fragment in fragments
        for at in range(len(query.body))
        if at not in fragment.atoms and variables_of([at]) & variables_of(fragment.atoms)
    ]
    for candidate in candidates:
        if not any(a.atoms <= b.atoms or b.atoms <= a.atoms for a, b in combinations(candidate, 2)):
            yield candidate
