"""The form `auto`: the USCQ, unless the cost model expects the UCQ or a JUCQ to be faster."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from omqa.compiler.forms import Covering, distribute, distribute_fragments
from omqa.compiler.pruning import leaves
from omqa.core.algebra import Goal, Program, goals_within
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.plan.bundles import Bundle
from omqa.plan.cost_model import CostModel
from omqa.rewrite.ucq import count_queries

# Looking for a better form may take this share of what the USCQ is expected to cost, up to a limit.
_SEARCH_SHARE = 0.02
_LEAST_SEARCH_SECONDS = 0.002
_MOST_SEARCH_SECONDS = 0.1
# omqa_explain shows a JUCQ even where none would be sought.
_EXPLAINED_SEARCH_SECONDS = 0.02
# A UCQ up to this size is built and costed. A larger one is only estimated.
_MOST_BUILT_QUERIES = 6
# With more branches, costing a single fragment would take longer than the search may.
_MOST_COVERED_BRANCHES = 200
# Estimates are rough, so another form has to win clearly.
_MARGIN = 0.7


def choose_form(
    queries: Sequence[CQ],
    program: Program,
    model: CostModel,
    finish: Callable[[Program], Program],
    context: Context,
) -> Program:
    """`program` is the pruned USCQ of the queries, and `finish` prunes any other form alike."""
    may_distribute = len(program.branches) < count_queries(program.branches) <= _MOST_BUILT_QUERIES
    may_cover = (
        bool(queries)
        and not program.definitions
        and leaves(program) <= _MOST_COVERED_BRANCHES
        and not any(map(_is_bundled, goals_within(program.branches)))
    )
    if not (may_distribute or may_cover or context.stages is not None):
        return program
    estimate = model.as_written(program.branches)
    costs, programs = {"uscq": estimate.cost}, {"uscq": program}
    seconds = min(estimate.cost / 1e6 * _SEARCH_SHARE, _MOST_SEARCH_SECONDS)
    is_worth_a_search = seconds >= _LEAST_SEARCH_SECONDS
    if is_worth_a_search or context.stages is not None:
        costs["ucq"] = model.distributed(program.branches).cost
        if may_distribute:
            programs["ucq"] = distribute(program, context)
            costs["ucq"] = model.as_written(programs["ucq"].branches).cost
        if may_cover:
            coverings = [Covering(query, context) for query in queries]
            seconds = seconds if is_worth_a_search else _EXPLAINED_SEARCH_SECONDS
            searches = [covering.search(seconds / len(queries)) for covering in coverings]
            costs["jucq"] = sum(search.costs[search.best] for search in searches)
            if is_worth_a_search and costs["jucq"] < _MARGIN * min(costs["uscq"], costs["ucq"]):
                joins = (
                    c.joined(search.best) for c, search in zip(coverings, searches, strict=True)
                )
                joined = finish(replace(program, branches=tuple(joins)))
                programs["jucq"] = distribute_fragments(joined, context)
    cheapest = min(programs, key=costs.__getitem__)
    if not is_worth_a_search or costs[cheapest] > _MARGIN * costs["uscq"]:
        cheapest = "uscq"
    start = model.costs.statement
    context.record(
        "form",
        chosen=cheapest,
        rows=round(estimate.rows),
        candidates=[{"form": f, "cost_ms": round((start + c) / 1000, 3)} for f, c in costs.items()],
    )
    return programs[cheapest]


def _is_bundled(goal: Goal) -> bool:
    return isinstance(goal, Atom) and isinstance(goal.predicate, Bundle)
