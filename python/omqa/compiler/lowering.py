"""From terms to SQL values, by the route that fits the facts that a program reads."""

from collections.abc import Sequence

from omqa.core.algebra import Program, goals_within
from omqa.core.atoms import STORED_TERM, Atom
from omqa.core.context import Context
from omqa.plan.cardinality import Estimator
from omqa.plan.lower import StoredLowering
from omqa.plan.operators import Plan
from omqa.plan.ordered import OrderedLowering
from omqa.plan.spelling import spell_in_bulk
from omqa.sqlgen.encoding import Encoding
from omqa.summary.index import index_of


def with_mappings(program: Program, context: Context) -> Program:
    if not context.knowledge.mappings:
        return program
    from omqa.mapping.attach import attach_mappings

    context.parameters.are_swappable = False
    return attach_mappings(program, context)


def reads_mappings(program: Program, context: Context) -> bool:
    return bool(context.knowledge.mappings) and any(
        isinstance(goal, Atom) and goal.predicate.is_internal and goal.predicate != STORED_TERM
        for goal in goals_within(program.conjunctions())
    )


def lower(
    program: Program, context: Context, estimator: Estimator | None = None, is_final: bool = False
) -> tuple[Plan, Sequence[Encoding]]:
    """With an estimator the joins are ordered here. Without, PostgreSQL orders them.

    The rows of a final plan go to the user, so that every term will have to be spelled.
    """
    if reads_mappings(program, context):
        from omqa.mapping.lower import lower_mapped

        return lower_mapped(program, context)
    lowering = OrderedLowering(estimator) if estimator else StoredLowering(context)
    plan = lowering.plan(program)
    index = index_of(context.knowledge.summary)
    anything = [index.universe] * program.arity
    domains = estimator.narrower.narrow_branches(program.branches, None)[1] if estimator else None
    unstored = {constant.tag for constant in context.unstored().values()}
    encodings = []
    for blocks in domains or anything:
        tags = index.tags(blocks & index.stored)
        if tags is not None and blocks & index.unstored:
            tags |= unstored
        encodings.append(lowering.encoding(tags or None))
    if not (estimator and domains and is_final and context.options.limit is None):
        return plan, encodings
    size = estimator.union(program.branches, anything)
    return spell_in_bulk(plan, encodings, domains, size.different_rows, estimator)
