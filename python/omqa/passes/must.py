"""Replace the class atoms that must hold with a condition on blocks.

Where the summary counts as many members of a class in a block as the block has terms, each of
them is a member. Terms of other blocks, and mapped ones, keep the real check.

>>> show(must, "q(?x, ?y) :- Person(?x), advises(?x, ?y)")
q(?x, ?y) :- Professor(?x), advises(?x, ?y).
becomes
q(?x, ?y) :- advises(?x, ?y), ?x in blocks {0}.
"""

from collections.abc import Sequence

from omqa.core.algebra import Conjunction, Goal, InBlocks, Program, Union, binds
from omqa.core.atoms import STORED_TERM, Atom
from omqa.core.context import Context
from omqa.core.terms import Var
from omqa.core.traversal import (
    called_by,
    count_leaves,
    goals_within,
    is_positive,
    origins_of,
    reads_stored_facts,
)
from omqa.plan.orderer import orderer_for
from omqa.rewrite.flatten import flattened
from omqa.summary.narrow import Narrowed, Narrower


def must(program: Program, context: Context) -> Program:
    if context.options.prune != "summary" or not reads_stored_facts(program, context):
        return program
    narrower = orderer_for(program, context).estimator.narrower
    program = narrower.map_narrowed(program, lambda found: _assume(found, narrower), True)
    program = program.map_branches(flattened, skip_opaque=True)
    if context.stages is not None:
        printer = context.printer()
        conditions = [g for g in goals_within(program.conjunctions()) if isinstance(g, InBlocks)]
        shown = [printer.goal(g) + ", checked in some" * bool(g.checks) for g in conditions]
        context.record("must", branches=count_leaves(program), conditions=shown)
    return program


def _assume(narrowed: Narrowed, narrower: Narrower) -> Conjunction:
    conjunction, stored = narrowed.conjunction, narrower.index.stored
    conditions = [(goal, _condition(goal, narrowed, narrower)) for goal in conjunction.goals]
    goals = [goal for goal, condition in conditions if not condition]
    # A mapped term has no id, so its block would take a look-up.
    binders = (g for g in goals if binds(g) and not origins_of(g, narrower.context).mapped)
    bound = {term for goal in binders for term in goal.args}
    for condition in filter(None, (condition for _, condition in conditions)):
        args, blocks, proven = condition.args, condition.blocks, condition.proven
        if args[0] in bound:
            goals.append(condition if condition.checks else InBlocks(args, proven, proven))
            continue
        # No stored fact lists the terms, so the dictionary does.
        bound.update(args)
        branches = [Conjunction(args, (STORED_TERM(*args), InBlocks(args, proven)))]
        if condition.checks:
            rest = [InBlocks(args, blocks & ~proven)] * (not blocks & ~stored)
            branches.append(Conjunction(args, (Union(args, condition.checks), *rest)))
        goals.append(Union(args, tuple(branches)))
    return Conjunction(conjunction.head, tuple(goals))


def _condition(goal: Goal, narrowed: Narrowed, narrower: Narrower) -> InBlocks | None:
    """What can stand for a goal about one variable, if the summary proves it for most terms."""
    match goal:
        case Atom(_, (Var() as variable,)) | Union((Var() as variable,)) if is_positive(goal):
            blocks, index = narrower.domain(variable, narrowed.domains), narrower.index
        case _:
            return None
    branches = goal.branches if isinstance(goal, Union) else (Conjunction(goal.args, (goal,)),)
    if narrower.is_stored(variable, narrowed):
        blocks &= index.stored
    elif not narrower.context.reads_mappings:
        return None
    proven = blocks & _full_blocks(branches, narrower)
    # With most terms left to check, the goal does better as a join that the planner can place.
    if not proven or 2 * index.terms_in(proven) < index.terms_in(blocks):
        return None
    rest = blocks & ~proven
    # A stored term may be a member by a mapped fact too.
    rest |= index.widen(rest) & ~index.stored
    checks = narrower.narrow_branches(branches, [rest])[0] if rest else ()
    # A test cannot read a recursion that it is part of.
    return None if called_by(checks) else InBlocks((variable,), blocks, proven, checks)


def _full_blocks(branches: Sequence[Conjunction], narrower: Narrower) -> int:
    full = 0
    for branch in branches:
        match branch.goals:
            case (Atom(predicate, (Var(),) as args),) if args == branch.head:
                full |= narrower.index.full(predicate)
    return full
