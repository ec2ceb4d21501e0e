"""Drop the branches that cannot match, by the summary.

No block of courses has a `headOf` fact, so beside `headOf(x, y)` the branch `Course(x)` goes. What
a variable can be passes into every nested goal that it restricts, and back out of it.

>>> show(prune, "q(?x) :- Person(?x), room(?x, ?r)")
q(?x) :- (Professor(?x) | Student(?x)), (room(?x, ?_1)).
becomes
q(?x) :- (Professor(?x)), (room(?x, ?_1)).
"""

from collections.abc import Sequence

from omqa.core.algebra import Program
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.traversal import count_leaves
from omqa.summary.narrow import Dropped, narrower_for

_SHOWN_BRANCHES = 5000


def prune(program: Program, context: Context) -> Program:
    if context.options.prune != "summary":
        return program
    narrower = narrower_for(program, context)
    narrower.dropped = None if context.stages is None else []
    pruned = program.map_branches(
        lambda branches, _: narrower.narrow_branches(branches, None)[0], skip_opaque=True
    )
    record_pruning(program, pruned, narrower.dropped or [], "the summary", context)
    return pruned


def record_pruning(
    before: Program, after: Program, dropped: Sequence[Dropped], source: str, context: Context
) -> None:
    if context.stages is None:
        return
    printer = context.printer()
    facts = context.summary.facts

    def account(entry: Dropped) -> dict[str, str]:
        if entry.args is None:
            goals = ", ".join(map(printer.outline, entry.branch.goals))
            text = f"q{printer.terms(entry.branch.head)} :- {goals}"
        else:
            text = printer.branch(entry.args, entry.branch)
        if entry.goal is None:
            reason = f"no match in {source}"
        elif isinstance(entry.goal, Atom) and entry.goal.predicate not in facts:
            reason = (
                "no facts"
                if len(entry.branch.goals) == 1
                else f"no facts for {printer.predicate(entry.goal.predicate)}"
            )
        elif len(entry.branch.goals) == 1:
            reason = "no facts in the blocks that the rest of the query allows"
        else:
            reason = (
                f"{printer.outline(entry.goal)} has no facts in the blocks that the rest allows"
            )
        return {"branch": text, "reason": reason}

    context.record(
        "prune",
        by=context.options.prune,
        before=count_leaves(before),
        after=count_leaves(after),
        pruned=[account(entry) for entry in dropped[:_SHOWN_BRANCHES]],
    )
