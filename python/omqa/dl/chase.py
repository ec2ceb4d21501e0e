"""The lower bound's unnamed individuals, and the strengthened program of the upper bound."""

from collections.abc import Iterable

from omqa.core.atoms import variables
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.dl.clauses import (
    AtMostClause,
    AtomTuple,
    ClauseSet,
    Count,
    DisjunctiveClause,
    ExistentialClause,
)
from omqa.dl.concepts import name_of
from omqa.dl.statements import ALIAS, Match
from omqa.dl.tables import RowSet
from omqa.dl.world import World, index_rules

NonDatalogClause = ExistentialClause | DisjunctiveClause | AtMostClause
# For each clause that was found satisfied, the sizes of what it reads at that time.
Settled = dict[NonDatalogClause, tuple[int, ...]]

# How far from the named individuals the lower bound follows existential restrictions.
_GENERATIONS = 4


def frontier(rule: Rule) -> tuple[Var, ...]:
    return tuple(variable for variable in variables(rule.head) if variable not in rule.existentials)


def sizes_read(clause: NonDatalogClause, world: World) -> tuple[int, ...]:
    """The sizes of the predicates that a clause reads, which tell whether to look at it again.

    Facts are only added, so a satisfied clause stays so until one of these grows.
    """
    counts: Iterable[Count | None]
    if isinstance(clause, ExistentialClause):
        body, counts = clause.rule.body, [clause.least]
    else:
        body = clause.body
        counts = (
            [clause.most] if isinstance(clause, AtMostClause) else [c.most for c in clause.cases]
        )
    read = [atom.predicate for atom in body]
    if not world.can_match(body):
        return ()
    for count in filter(None, counts):
        read += [count.role.predicate, ALIAS, *filter(None, [count.filler])]
    return tuple(map(world.size, read))


def unmet(clause: ExistentialClause) -> Match:
    terms, body = frontier(clause.rule), clause.rule.body
    if clause.least:
        return Match(terms, body, current=True, fewer_than=(clause.least,))
    return Match(terms, body, current=True, unless=(clause.rule.head,))


def chase(world: World, clauses: Iterable[ExistentialClause], budget: int) -> Settled:
    """Give individuals the unnamed successors that they must have, up to about `budget` in all.

    Stopping early loses facts but adds no wrong one. Returns the clauses that are met.
    """
    settled: Settled = {}
    end = world.tables.next_unnamed + budget
    for _ in range(_GENERATIONS):
        before = world.tables.next_unnamed
        at_start = {clause: sizes_read(clause, world) for clause in clauses}
        for clause, sizes in at_start.items():
            if not sizes or settled.get(clause) == sizes:
                continue
            rows = world.collect(unmet(clause), before)
            room = max(0, end - world.tables.next_unnamed) // len(clause.rule.existentials)
            if rows.size:
                given = RowSet(rows.stamp, min(rows.size, room))
                world.conclude(clause.rule.head, frontier(clause.rule), given)
                world.saturate()
            if rows.size <= room and not (clause.least and rows.size):
                settled[clause] = sizes
        if world.tables.next_unnamed == before:
            break
    return {
        clause: sizes for clause, sizes in settled.items() if sizes == sizes_read(clause, world)
    }


def strengthened(lower: World, clauses: ClauseSet) -> World:
    """A world that some model maps into, if there is a model: PAGOdA's upper bound.

    A union becomes an intersection, an existential variable one constant for each clause, and
    "at most n" becomes "at most one". Constraints are dropped.
    """
    equalities = [at_most.strengthened for at_most in clauses.at_most]
    rules = index_rules([*(rule for rule in clauses.rules if rule.head), *equalities])
    world = World(lower.tables, rules, {}, lower)
    world.require(equalities)
    world.saturate()
    witnesses = {
        existential: world.tables.unnamed(len(existential.rule.existentials))
        for existential in clauses.existential
    }
    applied: Settled = {}

    def apply(clause: ExistentialClause | DisjunctiveClause) -> bool:
        sizes = (*sizes_read(clause, world), world.size(ALIAS))
        if len(sizes) == 1 or applied.get(clause) == sizes:
            return False
        applied[clause] = sizes
        enough: list[AtomTuple]
        if isinstance(clause, DisjunctiveClause):
            head = tuple(name_of(case.concept)(clause.term) for case in clause.cases)
            rule, enough, shared = Rule(head, clause.body), [(atom,) for atom in head], None
        else:
            rule, shared = clause.rule, witnesses[clause]
            enough = [] if clause.least else [rule.head]
        for rows in unsettled(world, rule, enough):
            world.conclude(rule.head, frontier(rule), rows, shared)
        world.saturate()
        return True

    every: list[ExistentialClause | DisjunctiveClause] = [
        *clauses.disjunctive,
        *clauses.existential,
    ]
    while sum(map(apply, every)):
        pass
    return world


def unsettled(world: World, rule: Rule, enough: Iterable[AtomTuple]) -> list[RowSet]:
    """The frontiers where the rule applies, but for those where the lower bound has one of the
    conjunctions. A term that others were merged into stands for them too, and is not spared."""
    match = Match(frontier(rule), rule.body, current=True)
    found = [world.collect(match._replace(unless_inherited=tuple(enough)))]
    if world.parent and world.size(ALIAS) > world.parent.size(ALIAS):
        found.append(world.collect(match._replace(absorbing=True)))
    return found
