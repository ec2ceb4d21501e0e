"""The way from conjunctive queries to SQL.

rewrite      take out the variables that match unnamed individuals    rewrite/existential.py
unfold       make each atom the union of what is below it             rewrite/unfold.py
define       add the Datalog rules that those unions reach            rewrite/datalog.py
map          add the mapped branches                                  mapping/attach.py
prune        drop what cannot match                                   summary/narrow.py
bundle       make one atom of hundreds of alike branches              plan/wide_unions.py
form         keep the USCQ, or make a UCQ, a JUCQ or Datalog of it    compiler/forms.py
narrow       compute only the needed part of each recursion           rewrite/datalog_magic.py
must         replace what must match with conditions on blocks        summary/must.py
order        choose the joins, and turn terms into SQL values         plan/ordered.py
write        make the sqlglot tree                                    sqlgen/select.py
"""

from collections.abc import Sequence
from functools import partial

from sqlglot import exp

from omqa.compiler import forms
from omqa.compiler.choice import choose_form
from omqa.compiler.lowering import lower, reads_mappings, with_mappings
from omqa.compiler.pruning import leaves, prune_by_omega, prune_by_summary
from omqa.core.algebra import Conjunction, InBlocks, Program, goals_within
from omqa.core.atoms import TRIPLE, variables
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.core.terms import BLANK
from omqa.ontology.gaps import warnings_for
from omqa.plan.cardinality import Estimator
from omqa.plan.cost_model import CostModel
from omqa.plan.counting import MatchCounter
from omqa.plan.statement_cost import record_cost
from omqa.plan.subgoals import sideways_order
from omqa.plan.wide_unions import bundle_wide_unions
from omqa.rewrite.datalog import define_calls, push_constants
from omqa.rewrite.datalog_projection import project_in_query, project_in_recursions
from omqa.rewrite.datalog_tables import is_tabled
from omqa.rewrite.existential import rewrite
from omqa.rewrite.flatten import flatten
from omqa.rewrite.name_unions import name_unions
from omqa.rewrite.triples import expand_triples
from omqa.rewrite.unfold import unfold
from omqa.sqlgen.encoding import Output, Relation
from omqa.sqlgen.select import aliased, column_names, plan_sql, select
from omqa.sqlgen.streaming import MOST_STREAMED_ROWS, streamed
from omqa.summary.must import assume_what_must_hold
from omqa.summary.narrow import narrower_for

_COVER_SEARCH_SECONDS = 0.25


def compile_queries(
    queries: Sequence[CQ], context: Context, blank_answers: bool = True, is_final: bool = False
) -> Relation:
    """The distinct certain answers of a union of one or more queries.

    Those of a final query go straight to the user, and may come already spelled.
    """
    arity = len(queries[0].head)
    prepared = _prepared(queries, context)
    program = define_calls(_unfolded(prepared, arity, context), context)
    if context.stages is not None:
        context.record("unfold", branches=leaves(program), definitions=len(program.definitions))
    covered = prepared if all(len(query.head) == arity for query in prepared) else ()
    relation = compile_program(program, context, covered, is_final)
    return relation if blank_answers else _without_blank_nodes(relation)


def unfold_queries(queries: Sequence[CQ], context: Context) -> Program:
    """The queries' certain answers over asserted facts, not yet pruned.

    Its calls are not defined. A statement must define all its calls at once.
    """
    return _unfolded(_prepared(queries, context), len(queries[0].head), context)


def _prepared(queries: Sequence[CQ], context: Context) -> list[CQ]:
    for message in warnings_for(queries, context):
        context.say(message)
    if not context.options.existential:
        # An answer variable matches named terms only. These leave the head again after unfolding.
        queries = [
            CQ((*head, *(v for v in variables(body) if v not in head)), body)
            for head, body in queries
        ]
    if not any(each.predicate == TRIPLE for query in queries for each in query.body):
        return list(queries)
    context.parameters.are_swappable = False
    return expand_triples(queries, context)


def _unfolded(queries: Sequence[CQ], arity: int, context: Context) -> Program:
    if context.options.form == "jucq":
        coverings = [forms.Covering(query, context) for query in queries]
        seconds = _COVER_SEARCH_SECONDS / max(1, len(queries))
        branches = [covering.joined(covering.search(seconds).best) for covering in coverings]
    else:
        widths = dict.fromkeys(len(query.head) for query in queries)
        unions = ([query for query in queries if len(query.head) == width] for width in widths)
        rewritten = [query for union in unions for query in rewrite(union, context)]
        if context.stages is not None:
            printer = context.printer()
            rules = [printer.rule("q", Conjunction(*query)) for query in rewritten]
            context.record("rewrite", before=len(queries), after=len(rewritten), queries=rules)
        branches = [unfold(query, context) for query in rewritten]
    projected = tuple(Conjunction(branch.head[:arity], branch.goals) for branch in branches)
    return Program(arity, projected)


def compile_program(
    program: Program, context: Context, queries: Sequence[CQ] = (), is_final: bool = False
) -> Relation:
    """Given the `queries` that the program was unfolded from, `auto` also tries their covers."""
    program = _formed_and_pruned(program, context)
    if context.rewritings is not None:
        context.rewritings.append(
            name_unions(program) if context.options.form == "datalog" else program
        )
        program = Program(program.arity, ())
    estimator = None
    if context.options.prune == "summary" and not reads_mappings(program, context):
        program, estimator = _planned(program, queries, context)
    if context.options.form == "datalog":
        program = name_unions(program)
    plan, encodings = lower(program, context, estimator, is_final)
    names = iter(column_names(len(plan.types)))
    outputs = (Output(each, tuple(next(names) for _ in each.types)) for each in encodings)
    query, limit = plan_sql(plan), context.options.limit
    is_cut_short = is_final and limit is not None and limit <= MOST_STREAMED_ROWS
    return Relation(streamed(query) if is_cut_short else query, tuple(outputs))


def _formed_and_pruned(program: Program, context: Context) -> Program:
    form, prune = context.options.form, context.options.prune
    distribute = {"ucq": forms.distribute, "jucq": forms.distribute_fragments}.get(form)
    # Pruning first means that the branches that go are never multiplied out. But mapped branches
    # are to be left as unions, and only they can be pruned where there are mappings.
    if distribute and prune == "summary" and not context.knowledge.mappings:
        program = prune_by_summary(program, context)
    if distribute:
        program = distribute(program, context)
        context.record("form", chosen=form, queries=leaves(program))
    if prune in ("omega", "database"):
        program = prune_by_omega(program, context)
    program = with_mappings(program, context)
    if prune == "summary":
        program = prune_by_summary(program, context)
    if form == "auto" and context.rewritings is None:
        program = bundle_wide_unions(program, context)
    if form != "jucq":
        program = program.map_branches(flatten, skip_opaque=True)
    # A tabled program was narrowed as it was made.
    has_rules = program.definitions and not is_tabled(program)
    return _specialised(program, context) if has_rules else program


def _specialised(program: Program, context: Context) -> Program:
    program = project_in_recursions(program)
    if context.options.prune == "summary" and context.knowledge.statistics.get("samples"):
        narrower = narrower_for(program, context)
        estimator = Estimator(narrower, MatchCounter(context), program.definitions)
        program = push_constants(program, context, partial(sideways_order, estimator=estimator))
    else:
        program = push_constants(program, context)
    return program if context.options.order == "written" else project_in_query(program)


def _planned(
    program: Program, queries: Sequence[CQ], context: Context
) -> tuple[Program, Estimator]:
    narrower = narrower_for(program, context)
    estimator = Estimator(narrower, MatchCounter(context), program.definitions)
    program = assume_what_must_hold(program, narrower).map_branches(flatten, skip_opaque=True)
    if context.stages is not None:
        printer = context.printer()
        conditions = [g for g in goals_within(program.conjunctions()) if isinstance(g, InBlocks)]
        shown = [printer.goal(g) + ", checked in some" * bool(g.checks) for g in conditions]
        context.record("must", branches=leaves(program), conditions=shown)
    if context.options.form == "auto" and program.branches:

        def finish(other: Program) -> Program:
            return prune_by_summary(with_mappings(define_calls(other, context), context), context)

        program = choose_form(queries, program, CostModel(estimator), finish, context)
    if context.stages is not None:
        record_cost(program, estimator)
    return program, estimator


def _without_blank_nodes(relation: Relation) -> Relation:
    tests = [
        exp.NEQ(this=output.encoding.tag(output.of("r")), expression=exp.Literal.string(BLANK))
        for output in relation.outputs
        if output.encoding.tags is None or BLANK in output.encoding.tags
    ]
    if not tests:
        return relation
    return relation._replace(query=select([exp.Star()], [aliased(relation.query, "r")], tests))
