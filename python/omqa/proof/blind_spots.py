"""The axioms without full support that could hide a violation."""

from omqa.core.atoms import NOTHING
from omqa.core.context import Context
from omqa.core.datatypes import is_datatype
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.rules import CQ
from omqa.core.terms import Const, iri
from omqa.errors import Message
from omqa.ontology.clauses import Loss, X
from omqa.ontology.gaps import axiom_text, gaps_for
from omqa.ontology.signature import mentioned
from omqa.proof.constraints import SAME_AND_DIFFERENT, Constraints
from omqa.rewrite.schema.reach import TESTS, literals, reach_of

_MOST_LISTED = 20
# An expression of a kind with one of these words forbids something.
_FORBIDDING = ("Complement", "Disjoint", "MaxCardinality", "ExactCardinality", "Restriction")


def blind_spots(constraints: Constraints, context: Context) -> list[Message]:
    """A WARNING that lists the axioms which could hide a violation, if there are any."""
    # A clash of owl:sameAs with owl:differentFrom makes an individual differ from itself.
    queries = [
        constraint.query
        for constraint in constraints.single
        if constraint.axiom not in SAME_AND_DIFFERENT
    ]
    queries += [CQ((), tuple(c(X) for c in group.classes)) for group in constraints.disjoint]
    reasons = {gap.axiom: gap.reason for gap in gaps_for(queries, context)}
    for axiom, loss in constraints.losses:
        if _may_be_violated(axiom, loss, context):
            reasons.setdefault(axiom_text(axiom), loss.reason)
    if not reasons:
        return []
    text = f"violations may be missing: {next(iter(reasons))} is not fully supported"
    if len(reasons) > 1:
        text += f", nor are {len(reasons) - 1} more axioms that could matter"
    listed = [f"{axiom}: {reason}" for axiom, reason in list(reasons.items())[:_MOST_LISTED]]
    hint = "omqa_axioms gives the support of each axiom."
    return [Message("warning", text, hint, "\n".join(listed))]


def _may_be_violated(axiom: Axiom, loss: Loss, context: Context) -> bool:
    """Whether the part of the axiom that has no rule could clash with the data by itself."""
    reach = reach_of(context)
    if loss.equates:
        # Individuals can always be one unless a constraint tells them apart, but literals cannot.
        head, body = loss.equates
        ranges = reach.ranges(body)
        return ranges is not None and all(
            term.is_literal if isinstance(term, Const) else ranges.get(term, 0) & literals(context)
            for term in head
        )
    predicates = set(mentioned(axiom)) - TESTS
    if predicates and predicates.isdisjoint(reach.values):
        return False
    return (
        not loss.predicates
        or any(map(is_datatype, loss.predicates))
        or (_forbids(axiom) if isinstance(axiom, Owl) else not axiom.head)
    )


def _forbids(expression: OwlOperand) -> bool:
    if isinstance(expression, Owl):
        is_negative = any(word in expression.kind for word in _FORBIDDING)
        return is_negative or any(map(_forbids, expression.args))
    return expression == iri(NOTHING.name)
