"""The exact answers: the known ones, and the possible ones that a reasoner confirms."""

from collections.abc import Callable, Sequence

from omqa.core.atoms import SAME_AS, THING
from omqa.core.rules import Rule
from omqa.dl.bounds import Bounds, compute_bounds
from omqa.dl.chase import frontier, unsettled
from omqa.dl.checks import Check, Checks, plan_checks
from omqa.dl.fragment import DlFragment
from omqa.dl.ontology import DlStatement
from omqa.dl.problem import write_problem
from omqa.dl.question import Question
from omqa.dl.reasoner import Reasoner
from omqa.dl.reasoning import Inconsistent, Reasoning
from omqa.dl.statements import Match
from omqa.dl.tables import FIRST_UNNAMED, NO_ROWS, RowSet
from omqa.errors import Message
from omqa.ontology.gaps import axiom_text

_FEW_INDIVIDUALS = 5000
_UNDECIDED = Message(
    "warning",
    "answers may be missing: the reasoner cannot decide every possible answer",
    "omqa_bounds lists the possible answers.",
    "It takes no cycle among existential variables, no predicate of more than two arguments,"
    " and no count or loop of a transitive or chained property.",
)
_COUNTED_LOOPS = (
    "Konclude can overlook that a loop (hasSelf, or a reflexive property) counts towards a"
    " cardinality or a functional property."
)


def certain_answers(
    question: Question,
    bounds: Bounds,
    reasoning: Reasoning,
    reasoner: Reasoner,
    say: Callable[[Message], None],
) -> RowSet:
    if not any(rows.size for rows in bounds.candidates):
        return bounds.known
    tables, fragment = reasoning.tables, DlFragment(reasoning.ontology)
    answers, is_decided = _confirmed(question, bounds, reasoning, reasoner, fragment)
    if not is_decided and (named := question.with_all_named()) != question:
        # Between named terms there is no cycle left to roll up.
        grounded = compute_bounds(named, reasoning, True, lambda _: (NO_ROWS, False))
        more, _ = _confirmed(named, grounded, reasoning, reasoner, fragment)
        answers = tables.union(answers, more, question.arity)
    if not any(tables.difference(rows, answers, question.arity).size for rows in bounds.candidates):
        return answers
    if not is_decided:
        say(_UNDECIDED)
    elif active := next((s for s in fragment.left_out if not is_dormant(s, reasoning)), None):
        axiom = axiom_text(reasoning.ontology.statements[active])
        say(_UNDECIDED._replace(detail=f"It cannot be given {axiom}"))
    elif fragment.counts_loops(concept for _, concept in reasoning.verdicts):
        say(_UNDECIDED._replace(detail=_COUNTED_LOOPS))
    return answers


def _confirmed(
    question: Question,
    bounds: Bounds,
    reasoning: Reasoning,
    reasoner: Reasoner,
    fragment: DlFragment,
) -> tuple[RowSet, bool]:
    """The answers, and whether every check could be put to the reasoner."""
    tables, verdicts, answers = reasoning.tables, reasoning.verdicts, bounds.known
    checks = plan_checks(question, bounds, reasoning)
    asked = [check for check in checks.distinct if check not in verdicts]
    fitting = {concept: fragment.can_express(concept) for concept in {c for _, c in asked}}
    decidable = [check for check in asked if fitting[check[1]]]
    if decidable and reasoning.lower.size(THING) > _FEW_INDIVIDUALS:
        # What follows from some facts follows from all, and most proofs stay near their subject.
        local = reasoner.decide(write_problem(reasoning, fragment, checks, decidable, True))
        verdicts.update(
            {c: True for c, holds in zip(decidable, local or (), strict=False) if holds}
        )
        decidable = [check for check in decidable if check not in verdicts]
    if decidable:
        consult(reasoning, reasoner, fragment, checks, decidable)
    for rows, needed in zip(bounds.candidates, checks.needed, strict=True):
        passed = [required is not None and all(map(verdicts.get, required)) for required in needed]
        confirmed = tables.keep(rows, [number for number, holds in enumerate(passed, 1) if holds])
        answers = tables.union(answers, confirmed, question.arity)
    return answers, not checks.is_partial and all(fitting.values())


def consult(
    reasoning: Reasoning,
    reasoner: Reasoner,
    fragment: DlFragment,
    checks: Checks,
    asked: Sequence[Check],
) -> None:
    verdicts = reasoner.decide(write_problem(reasoning, fragment, checks, asked))
    if verdicts is None:
        raise Inconsistent("The reasoner found that every case leads to a contradiction.")
    reasoning.verdicts.update(zip(asked, verdicts, strict=True))
    reasoning.is_confirmed = True


def is_dormant(statement: DlStatement, reasoning: Reasoning) -> bool:
    """Whether the reasoner can do without a statement that it cannot be given.

    It can if the statement, even applied in the upper bound, adds nothing to the lower bound, since
    the reasoner is given the lower bound.
    """
    clauses = reasoning.clauses
    rules = [rule for rule, source in clauses.rules.items() if source == statement]
    rules += [clause.rule for clause, source in clauses.existential.items() if source == statement]
    return isinstance(statement, Rule) and all(_adds_nothing(rule, reasoning) for rule in rules)


def _adds_nothing(rule: Rule, reasoning: Reasoning) -> bool:
    upper, lower = reasoning.strengthened, reasoning.lower
    if not rule.head:
        return not upper.collect(Match((), rule.body)).size
    if rule.head[0].predicate != SAME_AS:
        return not any(unmet.size for unmet in unsettled(upper, rule, [rule.head]))
    merged = {upper.find(t) for t in upper.representatives if upper.find(t) != lower.find(t)}
    rows = upper.tables.read(upper.collect(Match(frontier(rule), rule.body, current=True)))
    return all(term < FIRST_UNNAMED and term not in merged for row in rows for term in row)
