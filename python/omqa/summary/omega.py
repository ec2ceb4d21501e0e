"""Ω (El Husseini et al., Definition 4.4): drop each conjunctive query that has no match, and
with it each conjunction that holds it and each union that it leaves empty."""

from collections.abc import Callable, Sequence

from omqa.core.algebra import Conjunction, Goal, InBlocks, Program, Union
from omqa.core.atoms import Atom
from omqa.core.blocks import members
from omqa.core.terms import Term
from omqa.summary.narrow import Dropped, Narrower

HasMatch = Callable[[tuple[Atom, ...]], bool]


def omega(program: Program, has_match: HasMatch, dropped: list[Dropped]) -> Program:
    def union(
        branches: Sequence[Conjunction], args: tuple[Term, ...] | None = None
    ) -> tuple[Conjunction, ...]:
        kept = []
        for branch in branches:
            if (left := conjunction(branch)) is None:
                dropped.append(Dropped(branch, args, None))
            else:
                kept.append(left)
        return tuple(kept)

    def conjunction(branch: Conjunction) -> Conjunction | None:
        atoms = tuple(goal for goal in branch.goals if isinstance(goal, Atom))
        if atoms and not has_match(atoms):
            return None
        goals: list[Goal] = []
        for goal in branch.goals:
            goals.append(
                Union(goal.args, union(goal.branches, goal.args))
                if isinstance(goal, Union)
                else goal
            )
            if isinstance(last := goals[-1], Union) and not last.branches:
                return None
        return Conjunction(branch.head, tuple(goals))

    return program.map_branches(union)


def matches_summary(goals: tuple[Goal, ...], narrower: Narrower) -> bool:
    """Whether the query has a match in the summary in memory. Arc consistency alone would let a
    cycle pass, so this goes on to choose a block for each variable."""
    narrowed = narrower.narrow(Conjunction((), goals))
    if narrowed is None:
        return False
    uses = [term for goal in goals for term in goal.args]
    undecided = [v for v, bits in narrowed.domains.items() if bits & bits - 1 and uses.count(v) > 1]
    if not undecided:
        return True
    variable = min(undecided, key=lambda each: narrowed.domains[each].bit_count())
    return any(
        matches_summary((InBlocks((variable,), 1 << block), *goals), narrower)
        for block in members(narrowed.domains[variable])
    )
