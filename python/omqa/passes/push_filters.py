"""Move each filter into the nested goal that binds its variables.

There it meets the constants of each branch, and takes part in the order of the branch's joins.
A plain union of stored facts keeps its filter outside, where it is written once.

>>> query = "SELECT * { { ?x :age ?a ; :name ?n } UNION { ?x :room ?a } FILTER(?a > 5) }"
>>> show(push_filters, query)
q(?x, ?a, ?n) :- (age(?x, ?a), name(?x, ?n) + room(?x, ?a), ?n = UNDEF), filter (?a > 5). % bag
becomes
q(?x, ?a, ?n) :- (age(?x, ?a), name(?x, ?n), filter (?a > 5) + room(?x, ?a), filter (?a > 5), ?n =
  UNDEF). % bag
"""

from omqa.core.algebra import Conjunction, Filter, Goal, Nested, Program, binds, with_args
from omqa.core.atoms import substitute
from omqa.core.context import Context
from omqa.core.expressions import is_correlated
from omqa.core.terms import Term, Var
from omqa.core.traversal import has_expressions, is_flat, map_conjunctions, origins_of

# A union of both stored and mapped facts takes a filter into at most so many branches.
_FEW_BRANCHES = 8


def push_filters(program: Program, context: Context) -> Program:
    if not has_expressions(program):
        return program
    return map_conjunctions(program, lambda conjunction, _: _pushed(conjunction, context))


def _pushed(conjunction: Conjunction, context: Context) -> Conjunction:
    goals: list[Goal | None] = list(conjunction.goals)
    for at, test in enumerate(conjunction.goals):
        if not isinstance(test, Filter) or not test.args or is_correlated(test.expression):
            continue
        holders = {
            place: goal
            for place, goal in enumerate(goals)
            if goal and binds(goal) and set(test.args).issubset(goal.args)
        }
        takers = {
            p: g for p, g in holders.items() if isinstance(g, Nested) and _takes(g, test, context)
        }
        for place, goal in takers.items():
            goals[place] = goal.with_branches(tuple(_tested(b, goal, test) for b in goal.branches))
        # Any other goal that binds the variables may be the one to start from.
        goals[at] = None if takers and takers == holders else test
    return Conjunction(conjunction.head, tuple(filter(None, goals)))


def _takes(goal: Nested, test: Filter, context: Context) -> bool:
    if not set(test.args).issubset(goal.args[: goal.joined]):
        return False
    if not is_flat(goal):
        return True
    has_constant = any(not isinstance(t, Var) for b in goal.branches for t in _terms(b, goal, test))
    is_mixed = all(origins_of(goal, context))
    return (has_constant or is_mixed) and len(goal.branches) <= _FEW_BRANCHES


def _terms(branch: Conjunction, goal: Nested, test: Filter) -> tuple[Term, ...]:
    own = dict(zip(goal.args[: goal.joined], branch.head, strict=False))
    return substitute(test.args, own)  # type: ignore[arg-type]


def _tested(branch: Conjunction, goal: Nested, test: Filter) -> Conjunction:
    return Conjunction(branch.head, (*branch.goals, with_args(test, _terms(branch, goal, test))))
