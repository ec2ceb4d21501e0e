"""Multiply the joins out over the unions, for the forms `ucq` and `jucq`.

The first becomes the minimal union of conjunctive queries, and the second a join of such unions,
one for each fragment of its cover. The other forms stay as they are.

>>> show(distribute, "q(?x) :- Person(?x), name(?x, ?n)", form="ucq")
q(?x) :- (Professor(?x) | Student(?x)), (name(?x, ?_1)).
becomes
q(?x) :- Professor(?x), name(?x, ?_1).
q(?x) :- Student(?x), name(?x, ?_1).
"""

from collections.abc import Callable
from dataclasses import replace

from omqa.core.algebra import Branches, Conjunction, Program, Union
from omqa.core.context import Context
from omqa.core.traversal import count_leaves, is_positive, map_nested
from omqa.passes.attach_mappings import needs_mappings
from omqa.passes.prune import prune
from omqa.rewrite.budget import Budget
from omqa.rewrite.ucq import minimal_union


def distribute(program: Program, context: Context) -> Program:
    if (form := context.options.form) not in ("ucq", "jucq"):
        return program
    # What is pruned first is never multiplied out. But mapped atoms are not yet there to be pruned.
    if not needs_mappings(program, context):
        program = prune(program, context)
    program = (as_ucq if form == "ucq" else as_jucq)(program, context)
    context.record("form", chosen=form, queries=count_leaves(program))
    return program


def as_ucq(program: Program, context: Context) -> Program:
    budget = _budget(context)
    return _map_rewritings(program, lambda branches: minimal_union(branches, budget))


def as_jucq(program: Program, context: Context) -> Program:
    """The program must be a join of fragments."""
    budget = _budget(context)

    def distributed(branch: Conjunction) -> Conjunction:
        goals = (
            Union(g.args, minimal_union(g.branches, budget)) if isinstance(g, Union) else g
            for g in branch.goals
        )
        return Conjunction(branch.head, tuple(goals))

    return _map_rewritings(program, lambda branches: tuple(map(distributed, branches)))


def _map_rewritings(program: Program, change: Callable[[Branches], Branches]) -> Program:
    """Change each largest part of the query that is a set, and has only atoms and unions."""

    def changed(branches: Branches, as_set: bool) -> Branches:
        if as_set and all(is_positive(goal) for branch in branches for goal in branch.goals):
            return change(branches)
        return tuple(map_nested(branch, as_set, changed) for branch in branches)

    return replace(program, branches=changed(program.branches, program.as_set))


def _budget(context: Context) -> Budget:
    advice = 'The forms "auto" and "uscq" need no union of conjunctive queries.'
    return Budget(context.options.budget, "building the union of conjunctive queries", advice)
