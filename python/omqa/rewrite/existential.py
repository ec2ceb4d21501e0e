"""Rewrite a query until no variable that it shares needs to match an unnamed individual.

With `Professor ⊑ ∃teaches.Course`, the query `q(x) :- teaches(x, y), Course(y)` gains the
branch `q(x) :- Professor(x)`. Each atom of the result still stands for all that is below it.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, count

from omqa.core.atoms import Atom, substitute, variables
from omqa.core.context import Context
from omqa.core.homomorphism import MatchChoice, Substitution, match, solve
from omqa.core.rules import CQ
from omqa.core.terms import Term, Var
from omqa.rewrite.budget import Budget
from omqa.rewrite.hierarchy import Hierarchy, abstract, hierarchy_of, shared_variables
from omqa.rewrite.horn import horn_steps
from omqa.rewrite.pieces import rewriter_of

# Marks the variables of the query, so that they differ from those of every rule.
_MARK = "^q"


def rewrite(queries: Sequence[CQ], context: Context) -> list[CQ]:
    """A union with the same certain answers, of which no query contains another."""
    theory = context.knowledge.theory
    hierarchy, pieces = hierarchy_of(theory), rewriter_of(theory)
    budget = _budget(context)
    kept: dict[CQ, _PreparedQuery] = {}
    seen: set[CQ] = set()
    unexplored: deque[tuple[CQ, bool]] = deque()

    def add(query: CQ, is_folded: bool = False) -> None:
        budget.spend(len(query.body))
        query = _marked(query)
        if query in seen:
            return
        seen.add(query)
        prepared = _reduced(query, hierarchy, budget)
        if not any(other.contains(prepared, budget) for other in kept.values()):
            for other in [other for other in kept.values() if prepared.contains(other, budget)]:
                del kept[other.query]
            kept[prepared.query] = prepared
            unexplored.append((prepared.query, is_folded))

    for query in queries:
        add(query)
    while unexplored:
        query, is_folded = unexplored.popleft()
        if query in kept:
            for step in () if theory.is_all_horn else pieces.steps(query, budget):
                add(step)
            for step in () if is_folded else horn_steps(query, theory, budget):
                add(step, is_folded=True)
    return [_unmarked(query) for query in kept]


def without_implied_atoms(query: CQ, context: Context) -> CQ:
    hierarchy = hierarchy_of(context.knowledge.theory)
    return _reduced(query, hierarchy, _budget(context)).query


def _budget(context: Context) -> Budget:
    advice = "The rules may allow this query no finite rewriting."
    return Budget(context.options.budget, "rewriting the query", advice)


class _PreparedQuery:
    """A query, ready for containment tests modulo the hierarchy."""

    def __init__(self, query: CQ, hierarchy: Hierarchy):
        self.query = query
        self.shared = shared_variables(query)
        self.predicates = {atom.predicate for atom in query.body}
        patterns = [abstract(atom, self.shared) for atom in query.body]
        self.atoms = [(slots, hierarchy.closure(pattern)) for slots, pattern in patterns]

    def contains(self, other: "_PreparedQuery", budget: Budget) -> bool:
        for _, closure in self.atoms:
            if closure.by_predicate.keys().isdisjoint(other.predicates):
                return False
        budget.spend(len(self.atoms))
        return self.maps_into(other.query.head, other.query.body, other.shared)

    def maps_into(self, head: Sequence[Term], body: Sequence[Atom], shared: set[Var]) -> bool:
        known = match(self.query.head, head, {})
        if known is None:
            return False
        choices: list[MatchChoice] = []
        for slots, closure in self.atoms:
            # What is shared here must be shared there, or it might be an unnamed individual.
            images = [
                image
                for atom in body
                for image in closure.implied_by(atom)
                if all(term in shared or not isinstance(term, Var) for term in image)
            ]
            if not images:
                return False
            choices.append((slots, images))
        return solve(choices, known) is not None


def _reduced(query: CQ, hierarchy: Hierarchy, budget: Budget) -> _PreparedQuery:
    """The query without the atoms that its other atoms imply."""
    prepared = _PreparedQuery(CQ(query.head, tuple(dict.fromkeys(query.body))), hierarchy)
    while (rest := next(_smaller_bodies(prepared, budget), None)) is not None:
        prepared = _PreparedQuery(CQ(query.head, rest), hierarchy)
    return prepared


def _smaller_bodies(prepared: _PreparedQuery, budget: Budget) -> Iterator[tuple[Atom, ...]]:
    head, body = prepared.query
    for at in reversed(range(len(body))):
        rest = body[:at] + body[at + 1 :]
        below = prepared.atoms[at][1].by_predicate
        if any(atom.predicate in below for atom in rest):
            budget.spend(len(body))
            if prepared.maps_into(head, rest, prepared.shared):
                yield rest


def _marked(query: CQ) -> CQ:
    """The query with all variables marked. New ones are numbered, so that repeats are seen."""
    present = variables(query.body)
    taken = {variable for variable in present if variable.name.startswith(_MARK)}
    renaming: Substitution = {}
    for variable in present:
        if variable not in taken:
            stem = _MARK + variable.name.rstrip("0123456789'")
            names = chain([_MARK + variable.name], (f"{stem}{number}" for number in count(1)))
            renaming[variable] = fresh = next(Var(n) for n in names if Var(n) not in taken)
            taken.add(fresh)
    return _renamed(query, renaming)


def _unmarked(query: CQ) -> CQ:
    return _renamed(query, {v: Var(v.name.removeprefix(_MARK)) for v in variables(query.body)})


def _renamed(query: CQ, renaming: Substitution) -> CQ:
    return CQ(substitute(query.head, renaming), tuple(a.substitute(renaming) for a in query.body))
