"""A proof of one answer, from facts and the user's own axioms.

The database finds the facts, by the compiled theory (support.py). A chase of those few facts by
the axioms as they were written then gives the steps (chase.py), so that nothing that omqa derived
for its own use appears. Each Datalog inference has a chase of its own, which keeps them small.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from omqa.core.atoms import TRIPLE, Atom, atom
from omqa.core.context import Context
from omqa.core.graphs import reachable
from omqa.core.owl import Axiom
from omqa.core.terms import IRI, Const
from omqa.errors import OmqaError
from omqa.interrupts import checkpoint
from omqa.proof.chase import ChaseStep, derive, user_rules
from omqa.proof.claims import Claim
from omqa.proof.support import Inference, SupportSearch
from omqa.rewrite.schema.graph import SchemaGraph
from omqa.rewrite.schema.reach import TESTS
from omqa.rewrite.schema.vocabulary import TYPE


class ProofLine(NamedTuple):
    """One conclusion of a proof, with the axioms and the premises that give it.

    It is a fact if it has no axioms. A triple of the schema has the predicate TRIPLE.
    """

    conclusion: Atom
    axioms: tuple[Axiom, ...] = ()
    premises: tuple[Atom, ...] = ()


class Proof(NamedTuple):
    lines: list[ProofLine]
    """Each after its premises."""
    match: list[Atom]
    """The conclusions that match the query."""


def prove(claim: Claim, context: Context) -> Proof | None:
    """A proof of the claim, or None if it does not hold."""
    graph = SchemaGraph(context)
    schema = [
        pattern for pattern in claim if pattern.predicate == TRIPLE and graph.matching(pattern)
    ]
    query = [_as_fact(pattern) for pattern in claim if pattern not in schema]
    support = SupportSearch(context)
    goals = support.goals_of(query) if query else []
    if goals is None:
        return None
    if not all(map(support.prove, goals)):
        raise _unproved()
    steps = _Steps(support, context)
    for goal, inference in steps.needed_for(goals):
        if inference.goals is not None and not inference.conclusion.predicate.is_internal:
            steps.derive(inference.goals, [inference.conclusion])
        steps.note(goal)
    lines, match = steps.lines(steps.derive(goals, query))
    return Proof([*map(ProofLine, schema), *lines], [*schema, *match])


def _as_fact(pattern: Atom) -> Atom:
    """A triple pattern as a plain atom, since facts may use the schema's vocabulary too."""
    if pattern.predicate != TRIPLE:
        return pattern
    subject, verb, value = pattern.args
    if verb == TYPE and isinstance(value, Const) and value.tag == IRI:
        return atom(value.text, subject)
    return atom(verb[0], subject, value)


def _unproved() -> OmqaError:
    return OmqaError("it is an answer, but no proof of it was found", hint="Please report this.")


class _Steps:
    def __init__(self, support: SupportSearch, context: Context):
        self._inferences = support.inferences
        self._rules = user_rules(context.knowledge)
        self._grounds: dict[Atom, list[Atom]] = {}
        """For each goal, established atoms of the user's own predicates that imply it."""
        self._steps: dict[Atom, ChaseStep | None] = {}

    def needed_for(self, goals: Iterable[Atom]) -> list[tuple[Atom, Inference]]:
        needed = set(reachable(goals, lambda goal: self._inferences[goal].goals or ()))
        return [(goal, inference) for goal, inference in self._inferences.items() if goal in needed]

    def note(self, goal: Atom) -> None:
        conclusion, goals = self._inferences[goal]
        if conclusion.predicate.is_internal:
            self._grounds[goal] = self._grounds_of(goals or ())
        else:
            self._grounds[goal] = [conclusion]
            self._steps.setdefault(conclusion, None)

    def _grounds_of(self, goals: Iterable[Atom]) -> list[Atom]:
        return list({ground: None for goal in goals for ground in self._grounds[goal]})

    def derive(self, goals: Iterable[Atom], target: Sequence[Atom]) -> Sequence[Atom]:
        if (derivation := derive(self._grounds_of(goals), target, self._rules)) is None:
            raise _unproved()
        for conclusion, step in derivation.steps.items():
            self._steps.setdefault(conclusion, step)
        return derivation.match

    def lines(self, match: Sequence[Atom]) -> tuple[list[ProofLine], list[Atom]]:
        """The lines of the proof, and the conclusions among them that match the query.

        A step to a class that omqa made up merges into the steps that use it.
        """
        used = set(reachable(match, self._premises))
        shown: dict[Atom, ProofLine] = {}
        hidden: dict[Atom, ProofLine] = {}
        for conclusion, step in self._steps.items():
            checkpoint()
            if conclusion not in used:
                continue
            axioms: list[Axiom] = []
            premises: list[Atom] = []
            for premise in step.premises if step else ():
                if premise in shown:
                    premises.append(premise)
                elif premise in hidden:
                    axioms += hidden[premise].axioms
                    premises += hidden[premise].premises
            axioms += [step.axiom] if step else []
            line = ProofLine(
                conclusion, tuple(dict.fromkeys(axioms)), tuple(dict.fromkeys(premises))
            )
            is_natural = conclusion.predicate in TESTS and not step
            (hidden if conclusion.predicate.is_internal or is_natural else shown)[conclusion] = line
        return list(shown.values()), [
            matched for matched in dict.fromkeys(match) if matched in shown
        ]

    def _premises(self, conclusion: Atom) -> Sequence[Atom]:
        step = self._steps.get(conclusion)
        return step.premises if step else ()
