"""The known and the possible answers of a question."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from omqa.core.atoms import Atom, Predicate
from omqa.core.rules import CQ
from omqa.dl.concepts import TOP, Concept, Range, predicates_of, relaxed
from omqa.dl.evaluation import Evaluation
from omqa.dl.extension import extension, restricting
from omqa.dl.question import Question
from omqa.dl.reasoning import Reasoning
from omqa.dl.tables import NO_ROWS, RowSet

# The answers that the Horn axioms give by rewriting, and whether those are all there are.
Rewriting = Callable[[Sequence[CQ]], tuple[RowSet, bool]]


@dataclass
class Bounds:
    known: RowSet
    candidates: list[RowSet] = field(default_factory=list)
    """For each part of the question, the heads that are possible but give no known answer."""
    restricting: list[Atom] = field(default_factory=list)
    """The atoms that query extension added."""


def compute_bounds(
    question: Question, reasoning: Reasoning, extend: bool, rewriting: Rewriting
) -> Bounds:
    tables, arity = reasoning.tables, question.arity
    concepts = question.concepts(reasoning.ontology.expressions)
    not_blank = 0 if question.has_blank_answers else arity
    lower = Evaluation(reasoning, reasoning.lower, concepts)
    bounds = Bounds(NO_ROWS)
    for part in question.parts:
        bounds.known = tables.union(bounds.known, lower.answers(part, not_blank), arity)
    for part in question.parts:
        possible = _narrow(part, question, concepts, reasoning, extend, bounds)
        if possible.size and reasoning.is_cut_short and not question.expressions:
            # The rewriting follows existential restrictions to any depth.
            rewritten, is_exact = rewriting(part)
            bounds.known = tables.union(bounds.known, rewritten, arity)
            possible = NO_ROWS if is_exact else possible
        bounds.candidates.append(possible)
    bounds.candidates = [tables.difference(rows, bounds.known, arity) for rows in bounds.candidates]
    return bounds


def possible_answers(bounds: Bounds, question: Question, reasoning: Reasoning) -> RowSet:
    found = NO_ROWS
    for rows in bounds.candidates:
        found = reasoning.tables.union(found, rows, question.arity) if rows.size else found
    return found


def _narrow(
    union: Sequence[CQ],
    question: Question,
    concepts: Mapping[Predicate, Concept],
    reasoning: Reasoning,
    extend: bool,
    bounds: Bounds,
) -> RowSet:
    """The possible answers of a union: the heads that every upper bound has.

    Each bound takes time to build, so no more are tried once no head is left.
    """
    tables, arity, width = reasoning.tables, question.arity, len(union[0].head)
    not_blank = 0 if question.has_blank_answers else arity
    # As in the paper, a class expression by itself says nothing about who is possible.
    upper = {p: relaxed(c) if extend or isinstance(c, Range) else TOP for p, c in concepts.items()}
    implied: dict[CQ, list[Atom]] | None = None
    if extend and question.expressions:
        implied = _extensions(union, concepts, reasoning)
    atoms = [atom for query in union for atom in (*query.body, *(implied or {}).get(query, ()))]
    avoided = [atom.predicate for atom in atoms]
    avoided += [predicate for concept in upper.values() for predicate in predicates_of(concept)]
    possible: RowSet | None = None
    for world in reasoning.upper_bounds(avoided):
        # A model holds what the query implies anyway.
        if extend and implied is None and world not in reasoning.models:
            implied = _extensions(union, concepts, reasoning)
        queries = list(union)
        if implied is not None:
            added = {query: restricting(atoms, world) for query, atoms in implied.items()}
            queries = [CQ(query.head, (*query.body, *atoms)) for query, atoms in added.items()]
            bounds.restricting += [
                a for extra in added.values() for a in extra if a not in bounds.restricting
            ]
        found = Evaluation(reasoning, world, upper).answers(queries, not_blank)
        if possible is None:
            possible = tables.difference(found, bounds.known, arity)
        else:
            possible = tables.intersection(possible, found, width)
        if not possible.size:
            break
    return possible or NO_ROWS


def _extensions(
    union: Sequence[CQ], concepts: Mapping[Predicate, Concept], reasoning: Reasoning
) -> dict[CQ, list[Atom]]:
    """The atoms that each query implies. Queries that can have no answer are left out."""
    found = {query: extension(query, concepts, reasoning) for query in union}
    return {query: atoms for query, atoms in found.items() if atoms is not None}
