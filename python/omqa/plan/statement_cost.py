"""What a whole statement is expected to cost, for omqa_explain."""

from omqa.core.algebra import Definition, Program
from omqa.core.atoms import Atom, Predicate
from omqa.core.traversal import called_by, goals_within
from omqa.plan.cost_model import CostModel
from omqa.plan.order import best_order
from omqa.plan.orderer import JoinOrderer


def record_cost(program: Program, orderer: JoinOrderer) -> None:
    model, estimator = CostModel(orderer), orderer.estimator
    size = estimator.union(program.branches, [estimator.narrower.index.universe] * program.arity)
    answers = size.different_rows
    parts = {
        "recursion_ms": _definitions_cost(program, model),
        "joins_ms": model.costs.statement + model.as_written(program.branches).cost,
        "spelling_ms": answers * program.arity * model.costs.probe,
    }
    microseconds = {"total_ms": sum(parts.values()), **parts}
    shown = {name: round(cost / 1000, 3) for name, cost in microseconds.items()}
    estimator.narrower.context.record("cost", **shown, rows=round(answers))


def _definitions_cost(program: Program, model: CostModel) -> float:
    """Each is computed once, however often it is called."""
    left = {own.predicate: own for own in program.definitions}
    total, pending = 0.0, called_by(program.branches)
    while pending:
        if definition := left.pop(pending.pop(), None):
            cost, called = _definition_cost(definition, model)
            total += cost
            pending += called
    return total


def _definition_cost(definition: Definition, model: CostModel) -> tuple[float, list[Predicate]]:
    """Its own cost, and the definitions that this leaves out."""
    estimator, costs = model.estimator, model.costs
    if sampled := estimator.sampled(definition.predicate):
        # The samples count all that it calls, but not the finding of its seed.
        joins, facts = [definition.computes.seed] if definition.computes else [], sampled.facts
    elif definition.predicate not in estimator.defined:
        joins, facts = [], 0.0
    else:
        joins, facts = list(definition.branches), estimator.defined[definition.predicate].rows
    tables = sum(isinstance(goal, Atom) for goal in goals_within(definition.branches))
    cost = facts * costs.derive + tables * costs.table
    for narrowed in filter(None, map(estimator.narrower.narrow, joins)):
        cost += best_order(model.orderer.subgoals(narrowed), costs).cost
    return cost, called_by(joins)
