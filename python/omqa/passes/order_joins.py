"""Order the goals of each conjunction, and choose for each between a scan and a probe.

A probe passes the known terms sideways: into a union, a grouped subquery, an OPTIONAL or a NOT
EXISTS just as into an atom. The goal's own joins are then ordered to start from those terms.

>>> show(order_joins, 'SELECT * { ?x :age ?a OPTIONAL { ?x :knows ?y } ?x :name "S 5" }')
q(?x, ?a, ?y) :- age(?x, ?a), optional (knows(?x, ?y)), name(?x, "S 5"). % bag
becomes
q(?x, ?a, ?y) :- scan name(?x, "S 5"), probe age(?x, ?a), probe optional (probe knows(?x, ?y)). %
  bag
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from omqa.core.algebra import (
    Access,
    Branches,
    Call,
    Conjunction,
    Correlated,
    Extend,
    Filter,
    Goal,
    InBlocks,
    JoinOrder,
    JoinStep,
    Nested,
    Program,
    Slice,
    Values,
    binds,
)
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.expressions import allowed_values
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import goal_and_within, has_joins, is_flat, join_conditions, origins_of
from omqa.plan.orderer import JoinOrderer, Request, orderer_for
from omqa.plan.statement_cost import record_cost

# A scan is bounded by blocks only for the sake of speed if that saves this share of its rows.
_WORTHWHILE_SAVING = 0.3
# Ordering more branches than this takes longer than it saves.
_MOST_ORDERED_BRANCHES = 200


def order_joins(program: Program, context: Context) -> Program:
    if context.options.prune != "summary":
        return program
    orderer = orderer_for(program, context)
    if context.stages is not None:
        record_cost(program, orderer)
    request = Request(None, frozenset(), program.as_set, context.options.limit)
    return replace(program, branches=_branches(program.branches, request, orderer))


def _branches(branches: Branches, request: Request, orderer: JoinOrderer) -> Branches:
    if sum(len(branch.goals) > 1 for branch in branches) > _MOST_ORDERED_BRANCHES:
        return branches
    return tuple(filter(None, (_ordered(branch, request, orderer) for branch in branches)))


def _ordered(branch: Conjunction, request: Request, orderer: JoinOrderer) -> Conjunction | None:
    context = orderer.context
    # PostgreSQL knows the indexes and the statistics of users' tables better than we do.
    origins = origins_of(Nested((), (branch,)), context)
    is_free = origins.mapped and not origins.stored and not request.given
    if is_free and not _may_pass_sideways(branch, request):
        wanted = request.wanted if sum(map(binds, branch.goals)) == 1 else None
        own = (_nested(goal, {}, set(), request, wanted, orderer) for goal in branch.goals)
        return Conjunction(branch.head, tuple(own))
    if (ordering := orderer.order(branch, request)) is None:
        return None
    conjunction, domains = ordering.narrowed
    relations = [goal for goal in conjunction.goals if binds(goal)]
    if relations[1:] and context.stages is not None:
        steps_taken = ordering.order.described([context.printer().outline(g) for g in relations])
        context.record("order", cost_ms=round(ordering.cost / 1000, 3), steps=steps_taken)
    required = {goal.args[0] for goal in conjunction.goals if isinstance(goal, InBlocks)}
    bound: set[Term] = {conjunction.head[at] for at in request.given}
    goals: list[Goal] = []
    steps: list[JoinStep] = []
    for step in ordering.order.steps:
        goal = relations[step.goal]
        if (is_free and is_flat(goal)) or not (relations[1:] or step.is_probe):
            steps.append(JoinStep(Access.FREE, step.rows, step.distinct))
        else:
            bounds = _bounds(
                goal, domains, bound if step.is_probe else set(), required - bound, orderer
            )
            access = Access.PROBE if step.is_probe else Access.SCAN
            steps.append(JoinStep(access, step.rows, step.distinct, step.distinct_on, bounds))
        wanted = None if relations[1:] else request.wanted
        goals.append(
            _nested(goal, domains, bound if step.is_probe else set(), request, wanted, orderer)
        )
        bound.update(goal.args)
    for goal in conjunction.goals:
        if isinstance(goal, Correlated | Extend):
            is_probe = any(goal is probed for probed in ordering.probed)
            steps.append(JoinStep(Access.PROBE if is_probe else Access.FREE, ordering.rows, {}))
            goals.append(
                _nested(
                    goal, domains, set(goal.args) if is_probe else set(), request, None, orderer
                )
            )
    goals += [
        g for g in conjunction.goals if not binds(g) and not isinstance(g, Correlated | Extend)
    ]
    # Domains that came from outside hold only of the rows that are of use there.
    order = JoinOrder(tuple(steps), ordering.rows, domains if request.domains is None else {})
    return Conjunction(conjunction.head, tuple(goals), order)


def _may_pass_sideways(branch: Conjunction, request: Request) -> bool:
    """Whether it has a goal that PostgreSQL would not narrow, and a few rows to narrow it by."""
    goals = [goal for goal in branch.goals if binds(goal) or isinstance(goal, Correlated)]
    if not goals[1:] or all(map(is_flat, goals)):
        return False
    if any(isinstance(goal, Correlated) and join_conditions(goal) is None for goal in goals):
        return True
    if request.wanted is not None or any(isinstance(goal, Slice) for goal in goals):
        return True
    return any(
        any(map(_names_a_term, goal_and_within(source)))
        for source in branch.goals
        if not isinstance(source, Correlated)
        and any(goal is not source and not is_flat(goal) for goal in goals)
    )


def _names_a_term(goal: Goal) -> bool:
    if isinstance(goal, Filter):
        return allowed_values(goal.expression) is not None
    has_constant = isinstance(goal, Atom | Call) and any(isinstance(t, Const) for t in goal.args)
    return has_constant or isinstance(goal, Values)


def _nested(
    goal: Goal,
    domains: Mapping[Var, int],
    known: set[Term],
    outer: Request,
    wanted: int | None,
    orderer: JoinOrderer,
) -> Goal:
    if not isinstance(goal, Nested) or not has_joins(goal):
        return goal
    request = orderer.request(goal, domains, known, outer.as_set, wanted)
    return goal.with_branches(_branches(goal.branches, request, orderer))


def _bounds(
    goal: Goal, domains: dict[Var, int], given: set[Term], required: set[Term], orderer: JoinOrderer
) -> tuple[tuple[Var, int], ...]:
    """The conditions on blocks that save the goal work, or that some goal must test anyway."""
    estimator, narrower = orderer.estimator, orderer.estimator.narrower
    alone = narrower.narrow(Conjunction((), (goal,))) if is_flat(goal) else None
    if alone is None:
        return ()
    own: Sequence[Var] = [v for v in alone.conjunction.variables() if narrower.is_stored(v, alone)]
    possible, stored, bounds = dict(alone.domains), narrower.index.stored, []
    for variable in sorted(own, key=lambda variable: variable not in required):
        if possible[variable] & stored & ~domains[variable]:
            within = {**possible, variable: domains[variable]}
            before, after = (estimator.goals([goal], d)[0].rows for d in (possible, within))
            saves = variable not in given and after < before * (1 - _WORTHWHILE_SAVING)
            if saves or variable in required:
                bounds.append((variable, domains[variable] & stored))
                possible = within
    return tuple(bounds)
