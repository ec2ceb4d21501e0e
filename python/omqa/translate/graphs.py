"""CONSTRUCT and DESCRIBE, as distinct solutions for subject, predicate and object."""

from dataclasses import replace

from omqa.core.algebra import Extend, Filter, Goal
from omqa.core.expressions import apply
from omqa.core.terms import BLANK, UNBOUND, Const, Term, Var
from omqa.syntax.sparql import tree
from omqa.syntax.sparql.tree import Path, Triple, hidden, is_hidden, mentioned
from omqa.translate.modifiers import Selector
from omqa.translate.paths import TO_BLANK
from omqa.translate.patterns import once_for_each
from omqa.translate.solutions import Correlation, Solutions

TRIPLE_VARIABLES = hidden("subject"), hidden("predicate"), hidden("object")
_SUBJECT, _PREDICATE, _OBJECT = TRIPLE_VARIABLES


def construct(selector: Selector, query: tree.Query) -> Solutions:
    translator = selector.translator
    blanks = [variable for variable in mentioned(query.template) if is_hidden(variable)]
    solutions = selector.select(query.select, not blanks)
    for blank in blanks:
        solutions = once_for_each(solutions, blank, "BNODE", translator)
    correlation = Correlation(translator, solutions, None)
    instances = translator.union([_instance(triple, correlation) for triple in query.template])
    triples = translator.left_join(correlation, instances).project(TRIPLE_VARIABLES)
    is_triple = Filter(apply("BOUND", triples.terms.get(_SUBJECT, UNBOUND)))
    return selector.distinct(triples.where(is_triple))


def _instance(triple: Triple, solution: Correlation) -> Solutions:
    """The triple for one solution, unless RDF does not allow it."""
    assert not isinstance(triple.predicate, Path)
    subject, predicate, value = (
        term if isinstance(term, Const) else solution.value(term) or UNBOUND
        for term in (triple.subject, triple.predicate, triple.object)
    )
    tests = (
        apply("!", apply("ISLITERAL", subject)),
        apply("ISIRI", predicate),
        apply("BOUND", value),
    )
    goals: list[Goal] = [*map(Filter, tests)]
    goals += map(Extend, TRIPLE_VARIABLES, (subject, predicate, value))
    return Solutions(tuple(goals), {variable: variable for variable in TRIPLE_VARIABLES})


def describe(selector: Selector, query: tree.Query) -> Solutions:
    """What is known of each resource, and of the blank nodes that it leads to."""
    follow = BLANK in selector.translator.context.knowledge.summary.tags.values()
    branches = tuple(
        _description(term, query.select, through_blanks)
        for term in query.described
        for through_blanks in ((False, True) if follow else (False,))
    )
    whole = tree.Group((tree.Union(branches),))
    return selector.select(tree.Select(whole, variables=TRIPLE_VARIABLES, distinct=True), True)


def _description(term: Term, select: tree.Select, through_blanks: bool) -> tree.Group:
    """The triples for a constant, or for those values of a variable that the query selects."""
    parts: list[tree.Part] = []
    if isinstance(term, Var):
        is_bound = tree.Operation("BOUND", (term,))
        parts.append(tree.Group((replace(select, variables=(term,)),), (is_bound,)))
    if through_blanks:
        blanks = Triple(term, Path("+", (TO_BLANK,)), _SUBJECT)
        return tree.Group((*parts, tree.Basic((blanks, Triple(*TRIPLE_VARIABLES)))))
    own = tree.Basic((Triple(term, _PREDICATE, _OBJECT),))
    return tree.Group((*parts, own, tree.Bind(_SUBJECT, term)))
