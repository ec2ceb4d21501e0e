"""Tree-shaped conjunctions rolled up into class expressions, which is what a reasoner takes."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from omqa.core.atoms import DIFFERENT_FROM, SAME_AS, Atom, Predicate
from omqa.core.forest import Role
from omqa.core.terms import Const, Term, Var
from omqa.dl.concepts import Concept, Loop, NamedClass, One, all_of, complement, some


class NotATree(Exception):
    """The variables form a cycle, or an atom has more than two arguments."""


def components(atoms: Iterable[Atom], is_link: Callable[[Term], bool]) -> list[tuple[Atom, ...]]:
    """The groups of atoms that hang together by linking terms."""
    groups: list[tuple[set[Term], tuple[Atom, ...]]] = []
    for atom in atoms:
        links = set(filter(is_link, atom.args))
        joined = [group for group in groups if not links.isdisjoint(group[0])]
        groups = [group for group in groups if links.isdisjoint(group[0])]
        members = (*(member for _, group in joined for member in group), atom)
        groups.append((links.union(*(terms for terms, _ in joined)), members))
    return [members for _, members in groups]


def roll_up(
    atoms: Sequence[Atom],
    root: Term,
    concepts: Mapping[Predicate, Concept],
    leaf: Callable[[Const], Concept] = One,
) -> Concept:
    """The class of the roots at which a connected conjunction holds. A cycle may pass through
    a constant, as `leaf` can name that again."""
    remaining = list(atoms)
    visited: set[Term] = set()

    def visit(term: Term) -> Concept:
        if term in visited:
            raise NotATree
        visited.add(term)
        parts = []
        while own := [atom for atom in remaining if term in atom.args]:
            remaining.remove(own[0])
            parts.append(part(own[0], term))
        return all_of(parts)

    def part(atom: Atom, term: Term) -> Concept:
        if len(atom.args) == 1:
            return concepts.get(atom.predicate, NamedClass(atom.predicate))
        if len(atom.args) > 2:
            raise NotATree
        is_inverse = atom.args[0] != term
        other = atom.args[0 if is_inverse else 1]
        if atom.predicate == DIFFERENT_FROM:
            if isinstance(other, Var):
                raise NotATree
            return complement(One(other))
        if other == term and isinstance(term, Var):
            return Loop(Role(atom.predicate))
        beyond = leaf(other) if isinstance(other, Const) else visit(other)
        return (
            beyond if atom.predicate == SAME_AS else some(Role(atom.predicate, is_inverse), beyond)
        )

    concept = visit(root)
    if remaining:
        raise NotATree
    return concept
