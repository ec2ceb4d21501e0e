"""Sort and cut before joining, where only the first few rows are asked for.

An OPTIONAL drops no row, so a slice moves below it. And where one goal binds all the sort keys,
it may be sorted alone and the others joined row by row, until there are enough.

>>> show(push_limits, "SELECT * { ?x :age ?a OPTIONAL { ?x :name ?n } } LIMIT 3")
q(?x, ?a, ?n) :- slice [limit 3] (age(?x, ?a), optional (name(?x, ?n))). % bag
becomes
q(?x, ?a, ?n) :- slice [limit 3] (slice [limit 3] (age(?x, ?a)), optional (name(?x, ?n))). % bag
"""

from omqa.core.algebra import (
    Conjunction,
    Extend,
    Filter,
    Goal,
    LeftJoin,
    Program,
    Slice,
    binds,
    outputs_of,
)
from omqa.core.atoms import are_distinct_variables
from omqa.core.context import Context
from omqa.core.terms import Term, Var
from omqa.core.traversal import goals_within, map_conjunctions, origins_of
from omqa.plan.orderer import JoinOrderer, orderer_for


def push_limits(program: Program, context: Context) -> Program:
    if not any(isinstance(goal, Slice) for goal in goals_within(program.branches)):
        return program
    orderer = orderer_for(program, context) if context.options.prune == "summary" else None

    def pushed(goal: Goal) -> Goal:
        if not isinstance(goal, Slice) or goal.rows_read is None or len(goal.branches) != 1:
            return goal
        body = _below_optionals(goal) or (orderer and _led(goal, orderer, context))
        return goal.with_branches((body,)) if body else goal

    return map_conjunctions(program, lambda c, _: Conjunction(c.head, tuple(map(pushed, c.goals))))


def _below_optionals(goal: Slice) -> Conjunction | None:
    (body,) = goal.branches
    keys, optional = body.head[len(goal.args) :], set[Term]()
    early: list[Goal] = []
    late: list[Goal] = []
    for inner in sorted(body.goals, key=lambda inner: not isinstance(inner, LeftJoin | Extend)):
        is_late = isinstance(inner, LeftJoin) or not optional.isdisjoint(inner.args)
        (late if is_late else early).append(inner)
        optional.update(outputs_of(inner) if is_late else ())
    keeps_rows = all(isinstance(inner, LeftJoin | Extend) for inner in late)
    outputs = [term for inner in late for term in outputs_of(inner)]
    if not (late and keeps_rows and are_distinct_variables(outputs) and optional.isdisjoint(keys)):
        return None
    wanted = (*body.head, *(term for inner in late for term in inner.args))
    args = tuple({term: None for term in wanted if isinstance(term, Var) and term not in optional})
    first = Conjunction(args + keys, tuple(early))
    return Conjunction(
        body.head, (Slice(args, (first,), goal.descending, 0, goal.rows_read), *late)
    )


def _led(goal: Slice, orderer: JoinOrderer, context: Context) -> Conjunction | None:
    """The body led by a sorted goal, if that is cheaper. PostgreSQL does this for users' tables."""
    (body,) = goal.branches
    keys, relations = body.head[len(goal.args) :], list(filter(binds, body.goals))
    if not keys or not relations[1:] or not origins_of(goal, context).stored:
        return None
    candidates = [body]
    for relation in relations:
        own, known = [relation], {term for term in relation.args if isinstance(term, Var)}
        for inner in body.goals:
            if isinstance(inner, Extend) and inner.output in keys and known >= {*inner.args[1:]}:
                own.append(inner)
                known.update(term for term in inner.args if isinstance(term, Var))
            elif isinstance(inner, Filter) and inner.args and known.issuperset(inner.args):
                own.append(inner)
        if known.issuperset(keys):
            args = tuple(sorted(known))
            lead = Slice(args, (Conjunction(args + keys, tuple(own)),), goal.descending, leads=True)
            rest = (inner for inner in body.goals if not any(inner is mine for mine in own))
            candidates.append(Conjunction(body.head, (lead, *rest)))
    best = min(candidates, key=lambda c: orderer.cost(goal.with_branches((c,)), {}, False))
    return None if best is body else best
