"""Replace the class atoms that must hold with a condition on blocks.

Where every term of blocks 3 and 4 is a professor, and `x` can be in no other block of professors,
`q(x) :- headOf(x, y), Professor(x)` becomes `q(x) :- headOf(x, y), x in blocks {3, 4}`.
"""

from collections.abc import Sequence

from omqa.core.algebra import Conjunction, Goal, InBlocks, Program, Union, binds
from omqa.core.atoms import STORED_TERM, Atom
from omqa.core.blocks import members
from omqa.core.terms import Var
from omqa.summary.narrow import Narrowed, Narrower


def assume_what_must_hold(program: Program, narrower: Narrower) -> Program:
    """The program must read stored facts only."""

    def assume(branches: tuple[Conjunction, ...]) -> tuple[Conjunction, ...]:
        narrowed = (narrower.narrow(branch) for branch in branches)
        return tuple(_assume(found, narrower) for found in narrowed if found)

    return program.map_branches(assume, skip_opaque=True)


def _assume(narrowed: Narrowed, narrower: Narrower) -> Conjunction:
    conjunction, domains = narrowed
    about_one = [goal for goal in conjunction.goals if _is_about_one_variable(goal)]
    proofs = [(goal, _proven(goal, domains, narrower)) for goal in about_one]
    replaced = [(goal, proven) for goal, proven in proofs if proven]
    goals = [goal for goal in conjunction.goals if all(goal is not g for g, _ in replaced)]
    bound = {term for goal in goals if binds(goal) for term in goal.args}
    for goal, proven in replaced:
        (variable,) = goal.args
        blocks = narrower.domain(variable, domains)
        checks: tuple[Conjunction, ...] = ()
        if blocks != proven:
            checks = narrower.narrow_branches(_branches(goal), [blocks & ~proven])[0]
        if variable in bound:
            goals.append(InBlocks((variable,), blocks if checks else proven, proven, checks))
        else:
            # Nothing else lists the terms, so the dictionary does.
            bound.add(variable)
            listed = Conjunction(goal.args, (STORED_TERM(variable), InBlocks((variable,), proven)))
            rest = InBlocks((variable,), blocks & ~proven)
            unproven = [Conjunction(goal.args, (Union(goal.args, checks), rest))] if checks else []
            goals.append(Union(goal.args, (listed, *unproven)))
    return Conjunction(conjunction.head, tuple(goals))


def _is_about_one_variable(goal: Goal) -> bool:
    return isinstance(goal, Atom | Union) and len(goal.args) == 1 and isinstance(goal.args[0], Var)


def _branches(goal: Goal) -> Sequence[Conjunction]:
    return goal.branches if isinstance(goal, Union) else [Conjunction(goal.args, (goal,))]


def _proven(goal: Goal, domains: dict[Var, int], narrower: Narrower) -> int:
    blocks = narrower.domain(goal.args[0], domains)
    if blocks & ~narrower.index.stored:
        return 0
    proven = 0
    for branch in _branches(goal):
        match branch.goals:
            case (Atom(predicate, (Var(),) as args),) if args == branch.head:
                proven |= narrower.index.full(predicate)
    # With most terms left to check, the goal does better as a join that the planner can place.
    sizes = [sum(map(narrower.index.size, members(each))) for each in (proven & blocks, blocks)]
    return proven & blocks if 2 * sizes[0] >= sizes[1] else 0
