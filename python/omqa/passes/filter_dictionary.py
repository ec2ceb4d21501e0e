"""Make a filter on the text of one stored term a goal of its own: the terms that pass it.

The join orderer can then start from that goal, by reading the variable's blocks of the dictionary
once, and not look up each row's text. As a probe it costs what the filter did. A number that
the filter names is found by an index.

>>> show(filter_dictionary, "SELECT ?x { ?x :age ?a FILTER(?a < 5) }")
q(?x) :- age(?x, ?a), filter (?a < 5). % bag
becomes
q(?x) :- age(?x, ?a), (^term(?a), ?a in blocks {4}, filter (?a < 5)). % bag
"""

from omqa.core.algebra import Conjunction, Filter, Goal, InBlocks, Program, Union
from omqa.core.atoms import STORED_TERM
from omqa.core.context import Context
from omqa.core.expressions import (
    COMPATIBLE,
    NEAR,
    Apply,
    Expression,
    allowed_values,
    apply,
    is_correlated,
    leaves_of,
)
from omqa.core.families import moderate_number
from omqa.core.terms import Const, Var
from omqa.core.traversal import has_expressions, reads_stored_facts
from omqa.plan.orderer import orderer_for
from omqa.summary.narrow import Narrowed, Narrower

# An id and its block answer these.
_WITHOUT_TEXT = frozenset({"BOUND", "ISIRI", "ISBLANK", "ISLITERAL", "SAMETERM", COMPATIBLE})
_MOST_LOOK_UPS = 200


def filter_dictionary(program: Program, context: Context) -> Program:
    if context.options.prune != "summary" or not has_expressions(program):
        return program
    if not reads_stored_facts(program, context):
        return program
    narrower = orderer_for(program, context).estimator.narrower
    return narrower.map_narrowed(program, lambda narrowed: _filtered(narrowed, narrower), False)


def _filtered(narrowed: Narrowed, narrower: Narrower) -> Conjunction:
    goals: list[Goal] = []
    tests: dict[Var, list[Filter]] = {}
    for goal in narrowed.conjunction.goals:
        match goal:
            case Filter(expression, args=(Var() as variable,)) if (
                _reads_text(expression)
                and not is_correlated(expression)
                and narrower.is_stored(variable, narrowed)
            ):
                tests.setdefault(variable, []).append(goal)
            case _:
                goals.append(goal)
    for variable, own in tests.items():
        blocks = InBlocks((variable,), narrowed.domains[variable] & narrower.index.stored)
        passing = Conjunction((variable,), (STORED_TERM(variable), blocks, *_near(own), *own))
        goals.append(Union((variable,), (passing,)))
    return Conjunction(narrowed.conjunction.head, tuple(goals))


def _near(tests: list[Filter]) -> list[Filter]:
    """A further test that the index of numbers serves, if one of these names all its numbers."""
    for test in tests:
        if allowed_values(test.expression) is not None:
            named = [leaf for leaf in leaves_of(test.expression) if isinstance(leaf, Const)]
            if 0 < len(named) <= _MOST_LOOK_UPS and None not in map(moderate_number, named):
                return [Filter(apply(NEAR, *test.args, *named))]
    return []


def _reads_text(expression: Expression) -> bool:
    match expression:
        case Apply("!" | "&&" | "||", args):
            return any(map(_reads_text, args))
        case Apply("=" | "!=" | "IN", args):
            return not all(
                isinstance(arg, Var) or (isinstance(arg, Const) and not arg.is_literal)
                for arg in args
            )
        case Apply(function, args) if function in _WITHOUT_TEXT:
            return any(isinstance(arg, Apply) for arg in args)
    return True
