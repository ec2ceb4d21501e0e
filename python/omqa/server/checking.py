"""omqa_check and omqa_why."""

from omqa.core.terms import BLANK
from omqa.errors import BadValue, Message, required
from omqa.proof.check import violations
from omqa.proof.claims import claim_for
from omqa.proof.why import prove
from omqa.proof.wording import answer_text, proof_text
from omqa.server.asking import saying_messages
from omqa.server.plans import open_context


def check(kb: str | None, per_axiom: int | None) -> list[tuple[str, list[str]]]:
    if per_axiom is not None and per_axiom < 1:
        raise BadValue("per_axiom must be at least 1", hint="NULL shows every violation.")
    with saying_messages(open_context(kb, None)) as context:
        return [
            (axiom, [str(term) if term.tag == BLANK else term.text for term in row])
            for axiom, row in violations(context, per_axiom)
        ]


def why(cq: str | None, answer: list[str | None] | None, kb: str | None) -> list[str]:
    if answer is None or any(isinstance(term, list) for term in answer):
        raise BadValue(
            "answer must be an array of one dimension", hint="Pass a row of omqa_answer."
        )
    with saying_messages(open_context(kb, None)) as context:
        claim = claim_for(required(cq, "cq"), answer, context)
        if claim is not None and (proof := prove(claim, context)):
            lines = list(proof_text(proof, answer, context))
            context.messages.clear()  # What else may be missing does not weaken a proof.
            return lines
        text = f"{answer_text(answer)} is not an answer" if answer else "the query does not hold"
        hint = "Give each value as omqa_answer prints it: an IRI in full, a literal without quotes."
        context.say(Message("notice", f"there is no proof: {text}", hint if answer else None))
        return []
