"""omqa_check and omqa_why."""

from collections.abc import Iterator
from contextlib import contextmanager

from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.core.terms import BLANK
from omqa.errors import BadValue, Message, required
from omqa.ontology.gaps import warnings_for
from omqa.proof.check import violations
from omqa.proof.claims import claims
from omqa.proof.why import prove
from omqa.proof.wording import answer_text, proof_text
from omqa.server.entry import say
from omqa.server.plans import open_context


@contextmanager
def _opened(kb: str | None) -> Iterator[Context]:
    context = open_context(kb, None)
    try:
        yield context
    finally:
        for message in context.messages:
            say(message)


def check(kb: str | None, per_axiom: int | None) -> list[tuple[str, list[str]]]:
    if per_axiom is not None and per_axiom < 1:
        raise BadValue("per_axiom must be at least 1", hint="NULL shows every violation.")
    with _opened(kb) as context:
        return [
            (axiom, [str(term) if term.tag == BLANK else term.text for term in row])
            for axiom, row in violations(context, per_axiom)
        ]


def why(cq: str | None, answer: list[str | None] | None, kb: str | None) -> list[str]:
    if answer is None or any(isinstance(each, list) for each in answer):
        raise BadValue(
            "answer must be an array of one dimension", hint="Pass a row of omqa_answer."
        )
    with _opened(kb) as context:
        tried = []
        for claim in claims(required(cq, "cq"), answer, context):
            if proof := prove(claim, context):
                lines = list(proof_text(proof, answer, context))
                context.messages.clear()  # What else may be missing does not weaken a proof.
                return lines
            tried.append(CQ((), claim))
        text = f"{answer_text(answer)} is not an answer" if answer else "the query does not hold"
        hint = "Give each value as omqa_answer prints it: an IRI in full, a literal without quotes."
        context.say(Message("notice", f"there is no proof: {text}", hint if answer else None))
        for message in warnings_for(tried, context):
            context.say(message)
        return []
