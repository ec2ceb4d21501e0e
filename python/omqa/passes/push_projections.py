"""Drop what nothing uses: a computed value, a column of a nested goal, or a whole OPTIONAL.

Where duplicates count, a union keeps its columns, since they tell its rows apart, and an OPTIONAL
stays, since it may repeat a row.

>>> query = "SELECT DISTINCT ?x { ?x :age ?a BIND(?a + 1 AS ?b) OPTIONAL { ?x :knows ?y } }"
>>> show(push_projections, query)
q(?x) :- age(?x, ?_1), ?_2 := (?_1 + 1), optional (knows(?x, ?_3)).
becomes
q(?x) :- age(?x, ?_1).
"""

from collections import Counter
from dataclasses import replace

from omqa.core.algebra import (
    Conjunction,
    Extend,
    Goal,
    LeftJoin,
    Program,
    Slice,
    Union,
    UnionAll,
    outputs_of,
)
from omqa.core.context import Context
from omqa.core.terms import Term, Var
from omqa.core.traversal import map_conjunctions
from omqa.rewrite.flatten import flattened


def push_projections(program: Program, context: Context) -> Program:
    if program.queries:
        return program  # Rewriting has already kept only the variables that are shared.
    own = replace(program, definitions=())
    projected = map_conjunctions(own, _projected)
    if projected == own:
        return program
    return replace(program, branches=flattened(projected.branches, program.as_set))


def _projected(conjunction: Conjunction, as_set: bool) -> Conjunction:
    uses = Counter([*conjunction.head, *(t for goal in conjunction.goals for t in goal.args)])
    kept: list[Goal] = []
    # A goal may use the output of an earlier one, so the later ones go first.
    for goal in reversed(conjunction.goals):
        is_idle = isinstance(goal, Extend) or (isinstance(goal, LeftJoin) and as_set)
        if is_idle and all(isinstance(t, Var) and uses[t] == 1 for t in outputs_of(goal)):
            uses.subtract(goal.args)
        else:
            kept.insert(0, goal)
    unused = {term for term in uses if uses[term] == 1}
    return Conjunction(conjunction.head, tuple(_without(goal, unused, as_set) for goal in kept))


def _without(goal: Goal, unused: set[Term], as_set: bool) -> Goal:
    if isinstance(goal, LeftJoin):
        places = range(goal.inputs, goal.inputs + len(goal.outputs))
    elif (
        isinstance(goal, UnionAll)
        or (isinstance(goal, Union) and as_set)
        or (isinstance(goal, Slice) and not goal.distinct)
    ):
        places = range(len(goal.args))
    else:
        return goal
    dropped = {at for at in places if goal.args[at] in unused and isinstance(goal.args[at], Var)}

    def rest(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(term for at, term in enumerate(terms) if at not in dropped)

    branches = tuple(Conjunction(rest(branch.head), branch.goals) for branch in goal.branches)
    return replace(goal, args=rest(goal.args), branches=branches) if dropped else goal
