"""Unifiers, homomorphisms, and what they decide: containment and cores of queries."""

from collections.abc import Callable, Iterable, Sequence

from omqa.core.atoms import Atom, Predicate
from omqa.core.rules import CQ
from omqa.core.terms import Term, Var
from omqa.interrupts import checkpoint

Substitution = dict[Var, Term]
# Terms that must be mapped, and the tuples that they may be mapped to.
MatchChoice = tuple[Sequence[Term], Sequence[Sequence[Term]]]


def unify(
    pairs: Iterable[tuple[Term, Term]], keep: Callable[[Var], bool] = lambda _: False
) -> Substitution | None:
    """The most general unifier. Of two variables the left one stays, unless only the right one
    is to be kept.

    >>> unify([(Var("x"), Var("y")), (Var("z"), Var("y"))])
    {Var(name='y'): Var(name='z'), Var(name='x'): Var(name='z')}
    """
    parent: Substitution = {}

    def root(term: Term) -> Term:
        while isinstance(term, Var) and term in parent:
            term = parent[term]
        return term

    for left, right in pairs:
        left, right = root(left), root(right)
        if left == right:
            continue
        if isinstance(left, Var) and (
            not isinstance(right, Var) or (keep(right) and not keep(left))
        ):
            parent[left] = right
        elif isinstance(right, Var):
            parent[right] = left
        else:
            return None
    return {variable: root(variable) for variable in parent}


def match(
    terms: Sequence[Term], images: Sequence[Term], known: Substitution
) -> Substitution | None:
    """`known`, extended so that it maps `terms` to `images`."""
    extended = dict(known)
    for term, image in zip(terms, images, strict=True):
        if (extended.setdefault(term, image) if isinstance(term, Var) else term) != image:
            return None
    return extended


def solve(choices: Sequence[MatchChoice], known: Substitution | None = None) -> Substitution | None:
    """A substitution that maps the terms of each choice to one of its tuples."""
    stack = [(known or {}, choices)]
    while stack:
        checkpoint()
        found, remaining = stack.pop()
        if not remaining:
            return found
        # Go on with the choice that has the fewest ways left.
        best: list[Substitution] | None = None
        for position, (terms, images) in enumerate(remaining):
            ways = [way for image in images if (way := match(terms, image, found)) is not None]
            if best is None or len(ways) < len(best):
                best, chosen = ways, position
                if len(ways) < 2:
                    break
        rest = [*remaining[:chosen], *remaining[chosen + 1 :]]
        stack.extend((way, rest) for way in best or ())
    return None


def homomorphism(general: CQ, specific: CQ) -> Substitution | None:
    """A mapping that shows that `general` has every answer of `specific`, on any database."""
    known = match(general.head, specific.head, {})
    if known is None:
        return None
    targets: dict[Predicate, list[Sequence[Term]]] = {}
    for predicate, args in specific.body:
        targets.setdefault(predicate, []).append(args)
    return solve([(args, targets.get(predicate, ())) for predicate, args in general.body], known)


def core(query: CQ) -> CQ:
    """The smallest part of the query that is equivalent to it."""
    body: list[Atom] = list(dict.fromkeys(query.body))
    if len({atom.predicate for atom in body}) < len(body):
        for candidate in body[::-1]:
            rest = [atom for atom in body if atom != candidate]
            if any(atom.predicate == candidate.predicate for atom in rest) and (
                homomorphism(CQ(query.head, tuple(body)), CQ(query.head, tuple(rest))) is not None
            ):
                body = rest
    return CQ(query.head, tuple(body))
