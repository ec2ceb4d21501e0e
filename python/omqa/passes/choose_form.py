"""For the form `auto`: keep the USCQ, unless the UCQ or a JUCQ is expected to be faster.

>>> more = ":age rdfs:subPropertyOf :room . :advises rdfs:subPropertyOf :likes . :s1 :likes :s2 ."
>>> show(choose_form, "q(?x, ?y) :- room(?x, ?n), likes(?x, ?y)", more, slowdown=10000)
q(?x, ?y) :- (room(?x, ?_1) | age(?x, ?_1)), (likes(?x, ?y) | advises(?x, ?y)).
becomes
q(?x, ?y) :- room(?x, ?_1), likes(?x, ?y).
q(?x, ?y) :- room(?x, ?_1), advises(?x, ?y).
q(?x, ?y) :- age(?x, ?_1), likes(?x, ?y).
q(?x, ?y) :- age(?x, ?_1), advises(?x, ?y).
"""

from dataclasses import replace

from omqa.core.algebra import Goal, Program
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.traversal import count_leaves, goals_within, is_positive
from omqa.passes.define_calls import define_calls
from omqa.passes.distribute import as_jucq, as_ucq
from omqa.passes.prune import prune
from omqa.plan.cost_model import CostModel
from omqa.plan.covering import Covering
from omqa.plan.orderer import orderer_for
from omqa.rewrite.ucq import count_queries
from omqa.summary.bundles import Bundle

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


def choose_form(program: Program, context: Context) -> Program:
    options, queries = context.options, program.queries
    if (options.form, options.prune) != ("auto", "summary") or context.reads_mappings:
        return program
    goals = [goal for branch in program.branches for goal in branch.goals]
    if not (program.as_set and goals and all(map(is_positive, goals))):
        return program
    model = CostModel(orderer_for(program, context))
    may_distribute = len(program.branches) < count_queries(program.branches) <= _MOST_BUILT_QUERIES
    may_cover = (
        bool(queries)
        and not program.definitions
        and count_leaves(program) <= _MOST_COVERED_BRANCHES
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
            programs["ucq"] = as_ucq(program, context)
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
                joined = define_calls(replace(program, branches=tuple(joins)), context)
                programs["jucq"] = as_jucq(prune(joined, context), context)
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
