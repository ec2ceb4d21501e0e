"""Drop each conjunctive query that has no match by itself: Ω (El Husseini et al., Definition 4.4).

With it go each conjunction that holds it, and each union that it leaves empty. The option `prune`
says what is asked: the summary for `omega`, and the facts themselves for `database`.

>>> show(prune_by_omega, "q(?x) :- Person(?x), room(?x, ?r)", prune="omega", form="ucq")
q(?x) :- Person(?x), room(?x, ?_1).
q(?x) :- Professor(?x), room(?x, ?_1).
q(?x) :- Student(?x), room(?x, ?_1).
becomes
q(?x) :- Professor(?x), room(?x, ?_1).
"""

from collections.abc import Callable
from functools import cache

from omqa.core.algebra import Branches, Conjunction, Goal, InBlocks, Nested, Program, Union
from omqa.core.atoms import Atom
from omqa.core.blocks import members
from omqa.core.context import Context, Quotient
from omqa.core.terms import Parameter, Term, ValueNeeded
from omqa.core.traversal import constants_within
from omqa.passes.attach_mappings import attach_mappings
from omqa.passes.prune import record_pruning
from omqa.physical.lowering import lower
from omqa.sqlgen.answers import as_truth, sql_of
from omqa.summary.narrow import Dropped, Narrower

_HasMatch = Callable[[tuple[Atom, ...]], bool]


def prune_by_omega(program: Program, context: Context) -> Program:
    if context.options.prune not in ("omega", "database"):
        return program
    if any(isinstance(term, Parameter) for term in constants_within(program.conjunctions())):
        raise ValueNeeded
    is_exact = context.options.prune == "database"
    has_match = cache(_on_database(context) if is_exact else _on_summary(context))
    dropped: list[Dropped] = []

    def union(branches: Branches, args: tuple[Term, ...] | None = None) -> Branches:
        found = [(branch, conjunction(branch)) for branch in branches]
        dropped.extend(Dropped(branch, args, None) for branch, left in found if left is None)
        return tuple(left for _, left in found if left)

    def conjunction(branch: Conjunction) -> Conjunction | None:
        atoms = tuple(goal for goal in branch.goals if isinstance(goal, Atom))
        if atoms and not has_match(atoms):
            return None
        goals: list[Goal] = []
        for goal in branch.goals:
            if isinstance(goal, Nested):
                args = goal.args if isinstance(goal, Union) else None
                goal = goal.with_branches(union(goal.branches, args))
                if isinstance(goal, Union) and not goal.branches:
                    return None
            goals.append(goal)
        return Conjunction(branch.head, tuple(goals))

    pruned = program.map_branches(lambda branches, _: union(branches))
    record_pruning(program, pruned, dropped, "the database" if is_exact else "the summary", context)
    return pruned


def _on_database(context: Context) -> _HasMatch:
    own = Context(context.knowledge, context.options, ids=context.ids)
    return lambda atoms: _has_row(attach_mappings(_asking(atoms), own), own)


def _on_summary(context: Context) -> _HasMatch:
    quotient, narrower = context.knowledge.concepts(), Narrower(context)

    def has_match(atoms: tuple[Atom, ...]) -> bool:
        # The paper's summaries are of stored facts, so a mapped atom may match anything.
        atoms = tuple(atom for atom in atoms if not context.knowledge.is_mapped(atom.predicate))
        if quotient is None:
            return matches_summary(atoms, narrower)
        return _has_row(_asking(atoms), context, quotient)

    return has_match


def _asking(atoms: tuple[Atom, ...]) -> Program:
    return Program(0, (Conjunction((), atoms),))


def _has_row(program: Program, context: Context, quotient: Quotient | None = None) -> bool:
    return bool(context.knowledge.rows(sql_of(as_truth(lower(program, context, quotient))))[0][0])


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
    variable = min(undecided, key=lambda own: narrowed.domains[own].bit_count())
    return any(
        matches_summary((InBlocks((variable,), 1 << block), *goals), narrower)
        for block in members(narrowed.domains[variable])
    )
