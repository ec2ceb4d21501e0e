"""The option `prune`: what is asked whether a branch can match, and the account of what went."""

from collections.abc import Sequence
from functools import cache

from omqa.compiler.lowering import lower, with_mappings
from omqa.core.algebra import Conjunction, Program, Union, constants_within, goals_within
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.plan.lower import StoredLowering
from omqa.plan.operators import Plan
from omqa.sqlgen.parameters import Template
from omqa.sqlgen.select import plan_sql
from omqa.summary.narrow import Dropped, Narrower, narrow, narrower_for
from omqa.summary.omega import HasMatch, matches_summary, omega

_SHOWN_BRANCHES = 5000


def prune_by_summary(program: Program, context: Context) -> Program:
    narrower = narrower_for(program, context)
    narrower.dropped = None if context.stages is None else []
    pruned = narrow(program, narrower)
    _explain(program, pruned, narrower.dropped or [], "the summary", context)
    return pruned


def prune_by_omega(program: Program, context: Context) -> Program:
    is_exact = context.options.prune == "database"
    has_match = _on_database(context) if is_exact else _on_summary(program, context)
    dropped: list[Dropped] = []
    pruned = omega(program, cache(has_match), dropped)
    _explain(program, pruned, dropped, "the database" if is_exact else "the summary", context)
    return pruned


def _on_database(context: Context) -> HasMatch:
    def has_match(atoms: tuple[Atom, ...]) -> bool:
        program = with_mappings(Program(0, (Conjunction((), atoms),)), context)
        return _has_row(lower(program, context)[0], context)

    return has_match


def _on_summary(program: Program, context: Context) -> HasMatch:
    knowledge = context.knowledge
    constants = set(constants_within(program.conjunctions()))
    if (quotient := knowledge.concepts()) is None:
        context.identify(constants)
        narrower = Narrower(context)
    else:
        lowering = StoredLowering(context, quotient.layout, quotient.look_up(constants))

    def has_match(atoms: tuple[Atom, ...]) -> bool:
        # The paper's summaries are of stored facts, so a mapped atom may match anything.
        if knowledge.mappings:
            atoms = tuple(each for each in atoms if each.predicate not in knowledge.mappings)
        if quotient is None:
            return matches_summary(atoms, narrower)
        return _has_row(lowering.plan(Program(0, (Conjunction((), atoms),))), context)

    return has_match


def _has_row(plan: Plan, context: Context) -> bool:
    if not plan.branches:
        return False
    return bool(context.knowledge.rows(context.parameters.fill(Template.of(plan_sql(plan)))))


def leaves(program: Program) -> int:
    """The number of conjunctive queries at the leaves of the tree."""
    unions = [goal for goal in goals_within(program.conjunctions()) if isinstance(goal, Union)]
    branches = [*program.conjunctions(), *(b for union in unions for b in union.branches)]
    return sum(not any(isinstance(goal, Union) for goal in each.goals) for each in branches)


def _explain(
    before: Program, after: Program, dropped: Sequence[Dropped], source: str, context: Context
) -> None:
    if context.stages is None:
        return
    printer = context.printer()
    facts = context.knowledge.summary.facts

    def account(each: Dropped) -> dict[str, str]:
        if each.args is None:
            goals = ", ".join(map(printer.outline, each.branch.goals))
            text = f"q{printer.terms(each.branch.head)} :- {goals}"
        else:
            text = printer.branch(each.args, each.branch)
        if each.goal is None:
            reason = f"no match in {source}"
        elif isinstance(each.goal, Atom) and each.goal.predicate not in facts:
            reason = (
                "no facts"
                if len(each.branch.goals) == 1
                else f"no facts for {printer.predicate(each.goal.predicate)}"
            )
        elif len(each.branch.goals) == 1:
            reason = "no facts in the blocks that the rest of the query allows"
        else:
            reason = f"{printer.outline(each.goal)} has no facts in the blocks that the rest allows"
        return {"branch": text, "reason": reason}

    context.record(
        "prune",
        by=context.options.prune,
        before=leaves(before),
        after=leaves(after),
        pruned=[account(each) for each in dropped[:_SHOWN_BRANCHES]],
    )
