"""Many answers are spelled faster by a join with their blocks of the dictionary than one by one."""

from collections.abc import Sequence

from omqa.core.terms import Var
from omqa.plan.cardinality import Estimator
from omqa.plan.costs import costs_of
from omqa.plan.operators import Alternatives, Join, Plan
from omqa.plan.ordered import MANY_ROWS
from omqa.plan.scans import ballast, dictionary
from omqa.sqlgen.conditions import blocks_test
from omqa.sqlgen.encoding import Encoding, Spelled
from omqa.sqlgen.select import column_names


def spell_in_bulk(
    plan: Plan,
    encodings: Sequence[Encoding],
    domains: Sequence[int],
    rows: float,
    estimator: Estimator,
) -> tuple[Plan, Sequence[Encoding]]:
    """`plan` gives about so many `rows` of ids, each column within its domain."""
    context, index = estimator.narrower.context, estimator.narrower.index
    costs = costs_of(context)
    chosen = list(encodings)
    for at, blocks in enumerate(domains):
        joining = estimator.terms_in(blocks) * (costs.scan + costs.join) + rows * costs.join
        if rows < MANY_ROWS or blocks & ~index.stored or joining > rows * costs.probe:
            continue
        # A join in each step, since the one before leaves PostgreSQL expecting few rows again.
        branches = plan.branches
        if chosen != list(encodings):
            branches += (ballast(plan.types, rows),)
        columns = [Var(name) for name in column_names(len(plan.types))]
        place = sum(len(each.types) for each in chosen[:at])
        entry = (columns[place], Var("text"), Var("tag"))
        within = blocks_test(entry[0], blocks, index.stored, for_index=True)
        entries = Join(entry, (dictionary(context.knowledge.layout, entry),), (within,))
        inputs = (
            Alternatives(tuple(columns), branches, plan.has_duplicates),
            Alternatives(entry, (entries,)),
        )
        columns[place : place + 1] = entry[1:]
        chosen[at] = Spelled(encodings[at].tags)
        types = tuple(each for encoding in chosen for each in encoding.types)
        plan = Plan(types, (Join(tuple(columns), inputs),), plan.tables, has_duplicates=False)
    return plan, chosen
