"""The order of a conjunction that calls recursive definitions, before they are specialised.

A call that comes after the goals which bind its arguments computes only what those need. Whether
that beats computing all of it is what omqa_analyze's samples tell.
"""

from collections.abc import Sequence
from itertools import combinations

from omqa.core.algebra import Call, Conjunction, Goal, Union, binds
from omqa.core.terms import Const, Term, Var
from omqa.plan.cardinality import Estimator
from omqa.plan.order import Order
from omqa.plan.orderer import JoinOrderer
from omqa.plan.samples import Sample, stored_sample


def sideways_order(
    conjunction: Conjunction, orderer: JoinOrderer
) -> Sequence[tuple[int, frozenset[Var]]] | None:
    """Each goal's position, and the variables whose values it takes from those before. None if no
    sample bears on the conjunction."""
    context, estimator = orderer.context, orderer.estimator
    places = [at for at, goal in enumerate(conjunction.goals) if binds(goal)]
    goals = [conjunction.goals[at] for at in places]
    calls = [_sampled_call(goal, estimator) for goal in goals]
    if not any(calls) or (narrowed := estimator.narrower.narrow(conjunction)) is None:
        return None
    # A call's values come from the goals before it, which the later ones have not yet narrowed.
    narrowed = narrowed._replace(domains={})
    subgoals = [
        subgoal._replace(facts=_facts_by_bound_variables(*call)) if call else subgoal
        for subgoal, call in zip(orderer.subgoals(narrowed), calls, strict=True)
    ]
    order = orderer.order_of(subgoals)
    if context.stages is not None:
        _explain(order, goals, calls, estimator)
    return [(places[step.goal], step.takes) for step in order.steps]


_SampledCall = tuple[tuple[Term | None, ...], Sample]


def _sampled_call(goal: Goal, estimator: Estimator) -> _SampledCall | None:
    """The dearest call in the goal, with its arguments in the goal's terms."""
    if isinstance(goal, Call):
        sample = stored_sample(goal.predicate, estimator.narrower.context.knowledge.statistics)
        return (goal.args, sample) if sample else None
    found = []
    for branch in goal.branches if isinstance(goal, Union) else ():
        outer = dict(zip(branch.head, goal.args, strict=True))
        for args, sample in filter(None, (_sampled_call(goal, estimator) for goal in branch.goals)):
            seen = tuple(outer.get(term) if isinstance(term, Var) else term for term in args)
            found.append((seen, sample))
    return max(found, key=lambda call: call[1].rows, default=None)


def _facts_by_bound_variables(
    args: tuple[Term | None, ...], sample: Sample
) -> dict[frozenset[Var], float]:
    variables = dict.fromkeys(term for term in args if isinstance(term, Var))
    return {
        frozenset(bound): sample.facts_for(isinstance(t, Const) or t in bound for t in args)
        for size in range(len(variables) + 1)
        for bound in combinations(variables, size)
    }


def _explain(
    order: Order, goals: Sequence[Goal], calls: Sequence[_SampledCall | None], estimator: Estimator
) -> None:
    context = estimator.narrower.context
    printer = context.printer()
    samples = [
        {"goal": printer.outline(goal), "rows": round(call[1].rows)}
        | {f"facts_{pattern}": round(facts, 1) for pattern, facts in call[1].facts.items()}
        for goal, call in zip(goals, calls, strict=True)
        if call
    ]
    steps = order.described([printer.outline(goal) for goal in goals])
    context.record("subgoals", cost_ms=round(order.cost / 1000, 3), samples=samples, steps=steps)
