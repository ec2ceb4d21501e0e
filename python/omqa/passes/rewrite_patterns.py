"""Replace each basic pattern with a union that gives its certain answers from asserted facts.

Rewriting takes out the variables that may match an unnamed individual (rewrite/existential.py).
Unfolding then makes each atom the union of all that is below it (rewrite/unfold.py).

>>> show(rewrite_patterns, "q(?x) :- Person(?x), knows(?x, ?y)")
q(?x) :- certain (Person(?x), knows(?x, ?_1)).
becomes
q(?x) :- (Professor(?x) | Student(?x)), (knows(?x, ?_1) | advises(?x, ?_1)).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from omqa.core.algebra import BasicPattern, Branches, Conjunction, Goal, Program, Union
from omqa.core.atoms import TRIPLE, Atom, are_distinct_variables, substitute, variables
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.core.terms import Parameter, ValueNeeded
from omqa.core.traversal import constants_within, count_leaves, map_goals
from omqa.ontology.gaps import warnings_for
from omqa.plan.covering import Covering
from omqa.rewrite.existential import rewrite
from omqa.rewrite.triples import expand_triples
from omqa.rewrite.unfold import unfold

_COVER_SEARCH_SECONDS = 0.25


def rewrite_patterns(program: Program, context: Context) -> Program:
    prepared = cache(partial(_prepared, context=context))

    @cache
    def unfolded(pattern: Branches) -> Branches:
        return _unfolded(prepared(pattern), len(pattern[0].head), context) if pattern else ()

    def rewritten(goal: Goal) -> Goal:
        return Union(goal.args, unfolded(goal.branches)) if isinstance(goal, BasicPattern) else goal

    match program:
        case Program(_, (Conjunction(head, (BasicPattern(args, pattern),)),), (), True) if (
            are_distinct_variables(args)
        ):
            # The whole query is one pattern, whose own variables can keep their names.
            branches = (
                Conjunction(substitute(head, dict(zip(args, b.head, strict=True))), b.goals)  # type: ignore[arg-type]
                for b in unfolded(pattern)
            )
            is_whole = head == args and all(len(q.head) == len(head) for q in prepared(pattern))
            program = replace(
                program, branches=tuple(branches), queries=prepared(pattern) * is_whole
            )
        case _:
            program = program.map_branches(lambda branches, _: map_goals(branches, rewritten))
    context.identify(constants_within(program.conjunctions()))
    if context.stages is not None:
        context.record("unfold", branches=count_leaves(program))
    return program


def _prepared(pattern: Branches, context: Context) -> tuple[CQ, ...]:
    queries = [CQ(b.head, tuple(g for g in b.goals if isinstance(g, Atom))) for b in pattern]
    for message in warnings_for(queries, context):
        context.say(message)
    if not context.options.existential:
        # An answer variable matches named terms only. These leave the head again after unfolding.
        queries = [
            CQ((*head, *(v for v in variables(body) if v not in head)), body)
            for head, body in queries
        ]
    if not any(atom.predicate == TRIPLE for query in queries for atom in query.body):
        return tuple(queries)
    if any(isinstance(term, Parameter) for term in constants_within(pattern)):
        raise ValueNeeded  # It may be a class or a property, which the schema knows by name.
    return tuple(expand_triples(queries, context))


def _unfolded(queries: Sequence[CQ], arity: int, context: Context) -> Branches:
    if context.options.form == "jucq":
        coverings = [Covering(query, context) for query in queries]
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
    return tuple(Conjunction(branch.head[:arity], branch.goals) for branch in branches)
