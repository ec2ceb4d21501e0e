"""The lower bound's unnamed individuals, and the strengthened program of the upper bound."""

from collections.abc import Iterable

from omqa.core.atoms import variables
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.dl.clauses import Atoms, Clauses, Count, Demand, Limit, Split
from omqa.dl.concepts import name_of
from omqa.dl.statements import ALIAS, Match
from omqa.dl.tables import Rows
from omqa.dl.world import World, index_rules

Clause = Demand | Split | Limit
# For each clause that was found satisfied, the sizes of what it reads at that time.
Settled = dict[Clause, tuple[int, ...]]

# How far from the named individuals the lower bound follows existential restrictions.
_GENERATIONS = 4


def frontier(rule: Rule) -> tuple[Var, ...]:
    return tuple(each for each in variables(rule.head) if each not in rule.existentials)


def sizes_read(clause: Clause, world: World) -> tuple[int, ...]:
    """Facts are only added, so a satisfied clause stays so until one of these grows."""
    counts: Iterable[Count | None]
    if isinstance(clause, Demand):
        body, counts = clause.rule.body, [clause.least]
    else:
        body = clause.body
        counts = [clause.most] if isinstance(clause, Limit) else [c.most for c in clause.cases]
    read = [each.predicate for each in body]
    if not world.can_match(body):
        return ()
    for count in filter(None, counts):
        read += [count.role.predicate, ALIAS, *filter(None, [count.filler])]
    return tuple(map(world.size, read))


def unmet(demand: Demand) -> Match:
    terms, body = frontier(demand.rule), demand.rule.body
    if demand.least:
        return Match(terms, body, current=True, fewer_than=(demand.least,))
    return Match(terms, body, current=True, unless=(demand.rule.head,))


def chase(world: World, demands: Iterable[Demand], budget: int) -> Settled:
    """Give individuals the unnamed successors that they must have, up to about `budget` in all.

    Stopping early loses facts but adds no wrong one. Returns the demands that are met.
    """
    settled: Settled = {}
    end = world.tables.next_unnamed + budget
    for _ in range(_GENERATIONS):
        before = world.tables.next_unnamed
        at_start = {each: sizes_read(each, world) for each in demands}
        for demand, sizes in at_start.items():
            if not sizes or settled.get(demand) == sizes:
                continue
            rows = world.collect(unmet(demand), before)
            room = max(0, end - world.tables.next_unnamed) // len(demand.rule.existentials)
            if rows.size:
                given = Rows(rows.stamp, min(rows.size, room))
                world.conclude(demand.rule.head, frontier(demand.rule), given)
                world.saturate()
            if rows.size <= room and not (demand.least and rows.size):
                settled[demand] = sizes
        if world.tables.next_unnamed == before:
            break
    return {each: sizes for each, sizes in settled.items() if sizes == sizes_read(each, world)}


def strengthened(lower: World, clauses: Clauses) -> World:
    """A world that some model maps into, if there is a model: PAGOdA's upper bound.

    A union becomes an intersection, an existential variable one constant for each clause, and
    "at most n" becomes "at most one". Constraints are dropped.
    """
    equalities = [each.strengthened for each in clauses.limits]
    rules = index_rules([*(each for each in clauses.rules if each.head), *equalities])
    world = World(lower.tables, rules, {}, lower)
    world.require(equalities)
    world.saturate()
    witnesses = {
        each: world.tables.unnamed(len(each.rule.existentials)) for each in clauses.demands
    }
    applied: Settled = {}

    def apply(clause: Demand | Split) -> bool:
        sizes = (*sizes_read(clause, world), world.size(ALIAS))
        if len(sizes) == 1 or applied.get(clause) == sizes:
            return False
        applied[clause] = sizes
        enough: list[Atoms]
        if isinstance(clause, Split):
            head = tuple(name_of(each.concept)(clause.term) for each in clause.cases)
            rule, enough, shared = Rule(head, clause.body), [(each,) for each in head], None
        else:
            rule, shared = clause.rule, witnesses[clause]
            enough = [] if clause.least else [rule.head]
        for rows in unsettled(world, rule, enough):
            world.conclude(rule.head, frontier(rule), rows, shared)
        world.saturate()
        return True

    every: list[Demand | Split] = [*clauses.splits, *clauses.demands]
    while sum(map(apply, every)):
        pass
    return world


def unsettled(world: World, rule: Rule, enough: Iterable[Atoms]) -> list[Rows]:
    """The frontiers where the rule applies, but for those where the lower bound has one of the
    conjunctions. A term that others were merged into stands for them too, and is not spared."""
    match = Match(frontier(rule), rule.body, current=True)
    found = [world.collect(match._replace(unless_inherited=tuple(enough)))]
    if world.parent and world.size(ALIAS) > world.parent.size(ALIAS):
        found.append(world.collect(match._replace(absorbing=True)))
    return found
