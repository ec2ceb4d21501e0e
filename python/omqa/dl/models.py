"""The search for a model, a set of individuals at a time.

What is certain holds in every model, so any one model is an upper bound, and a much tighter one
than the strengthened program. It also proves consistency. The search is greedy and may fail: it
undoes a step that clashes, but never an earlier one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from random import Random
from typing import NamedTuple

from omqa.core.atoms import DIFFERENT_FROM, SAME_AS, Predicate
from omqa.core.terms import Const
from omqa.dl.chase import NonDatalogClause, Settled, frontier, sizes_read, unmet
from omqa.dl.clauses import AtMostClause, Case, ClauseSet, DisjunctiveClause, ExistentialClause
from omqa.dl.concepts import AtLeast, complement, name_of
from omqa.dl.literals import value_of
from omqa.dl.statements import ALIAS, Match
from omqa.dl.tables import RowSet
from omqa.dl.world import Clash, World
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y, Z

# Each disjunctive clause with its cases in the order in which to try them.
Preference = tuple[DisjunctiveClause, ...]

_MOST_PASSES = 40
_MOST_CLASHES = 150
# In these first passes each individual gets successors of its own. Later, sharing ends the chains.
_PRIVATE_PASSES = 2
_GROUPINGS = 4


class Wish(NamedTuple):
    preference: Preference
    avoided: frozenset[Predicate]
    """These should get few facts."""


class _Stuck(Exception):
    pass


def cheapest_first(clauses: ClauseSet) -> Preference:
    """An order of cases that makes a model easy to find.

    Cases that need new individuals come late, and those that may merge some come last.
    """
    return _sorted(clauses.disjunctive, lambda c: 2 * bool(c.most) + isinstance(c.concept, AtLeast))


def furthest_first(clauses: ClauseSet, avoided: Iterable[Predicate]) -> Preference:
    """An order of cases that gives the avoided predicates few facts.

    The more rules lie between a case and those predicates, the earlier it comes.
    """
    sources: dict[Predicate, list[Predicate]] = defaultdict(list)
    for head, body in (*clauses.rules, *(clause.rule for clause in clauses.existential)):
        for atom in head:
            sources[atom.predicate] += [premise.predicate for premise in body]
    # A merge can give facts to any predicate.
    reached = [*avoided, SAME_AS]
    distances = dict.fromkeys(reached, 0)
    for predicate in reached:
        for source in sources[predicate]:
            if source not in distances:
                distances[source] = distances[predicate] + 1
                reached.append(source)
    return _sorted(
        cheapest_first(clauses),
        lambda case: 0 if case.most else -distances.get(name_of(case.concept), math.inf),
    )


def _sorted(clauses: Iterable[DisjunctiveClause], rank: Callable[[Case], float]) -> Preference:
    return tuple(clause._replace(cases=tuple(sorted(clause.cases, key=rank))) for clause in clauses)


def shuffled(preference: Preference, seed: int) -> Preference:
    random = Random(seed)
    mixed = [
        clause._replace(cases=tuple(random.sample(clause.cases, len(clause.cases))))
        for clause in preference
    ]
    return tuple(random.sample(mixed, len(mixed)))


def find_model(
    lower: World, clauses: ClauseSet, wish: Wish, settled: Settled, budget: int
) -> World | None:
    """A model that extends the lower bound, or None if the search fails.

    It has at most about `budget` new unnamed individuals.
    """
    world = World(lower.tables, lower.rules, lower.literals, lower)
    search = _ModelSearch(world, wish.avoided, dict(settled), budget)
    with suppress(_Stuck):
        search.run([*wish.preference, *clauses.existential, *clauses.at_most])
        return world
    world.discard()
    return None


class _ModelSearch:
    def __init__(self, world: World, avoided: frozenset[Predicate], settled: Settled, budget: int):
        self.world, self.avoided, self.settled, self.room = world, avoided, settled, budget
        self.clashes = self.passes = self.before = 0
        self.is_step_whole = False
        """Whether the last step left nothing of its clause to do."""
        self.shared: dict[ExistentialClause, int] = {}
        self.random = Random(0)

    def run(self, clauses: Sequence[NonDatalogClause]) -> None:
        while self.passes < _MOST_PASSES:
            self.before = self.world.tables.next_unnamed
            at_start = {pending: sizes_read(pending, self.world) for pending in clauses}
            due = {c: sizes for c, sizes in at_start.items() if self.settled.get(c, ()) != sizes}
            if not due:
                return
            for clause, sizes in due.items():
                self._satisfy(clause)
                self.settled[clause] = sizes
            self.passes += 1
        raise _Stuck

    def _satisfy(self, clause: NonDatalogClause) -> None:
        """Repair a clause's violations: all in one way where that works, and else ever fewer at a
        time."""
        match, most = _violations(clause), math.inf
        while (rows := self.world.collect(match, self.before)).size:
            size = int(min(most, rows.size))
            self.is_step_whole = size == rows.size and not isinstance(clause, AtMostClause)
            if self._step(clause, match, RowSet(rows.stamp, size)):
                if self.is_step_whole:
                    return
                most *= 2
            elif size == 1:
                raise _Stuck
            else:
                most = math.ceil(size / 4)

    def _step(self, clause: NonDatalogClause, match: Match, rows: RowSet) -> bool:
        if isinstance(clause, DisjunctiveClause):
            return self._choose_least_harmful(clause, match, rows)
        if isinstance(clause, ExistentialClause):
            ways = [self._give_own, self._give_shared]
            return any(
                way(clause, rows) for way in ways[:: 1 if self.passes < _PRIVATE_PASSES else -1]
            )
        return any(self._merge_successors(clause, rows) for _ in range(_GROUPINGS))

    def _attempt(self, change: Callable[[], int], may_merge: bool = True) -> bool:
        """Make a change and draw its consequences. Undo it if they clash."""
        mark, aliases = self.world.mark(), self.world.size(ALIAS)
        with suppress(Clash):
            added = change()
            self.world.saturate()
            if added and (may_merge or self.world.size(ALIAS) == aliases):
                return True
        self.world.undo(mark)
        self.clashes += 1
        if self.clashes > _MOST_CLASHES:
            raise _Stuck
        return False

    def _choose_least_harmful(self, clause: DisjunctiveClause, match: Match, rows: RowSet) -> bool:
        """The first case that gives the avoided predicates no fact, or else the fewest."""
        world, harms = self.world, {}
        for case in clause.cases:
            mark, before = world.mark(), sum(map(world.size, self.avoided))
            if self._choose(clause, case, match, rows):
                harms[case] = sum(map(world.size, self.avoided)) - before
                if not harms[case]:
                    return True
                world.undo(mark)
        return bool(harms) and self._choose(clause, min(harms, key=harms.__getitem__), match, rows)

    def _choose(self, clause: DisjunctiveClause, case: Case, match: Match, rows: RowSet) -> bool:
        denial = name_of(complement(case.concept))(clause.term)
        # With two cases, the shortcuts have already chosen the other wherever one is denied.
        if len(clause.cases) > 2 and self.world.size(denial.predicate):
            free = self.world.collect(
                match._replace(unless=(*match.unless, (denial,))), self.before
            )
            self.is_step_whole &= free.size == rows.size
            rows = RowSet(free.stamp, min(free.size, rows.size))
        head = (name_of(case.concept)(clause.term),)
        return rows.size > 0 and self._attempt(
            partial(self.world.conclude, head, match.terms, rows)
        )

    def _give_own(self, clause: ExistentialClause, rows: RowSet) -> bool:
        needed = rows.size * len(clause.rule.existentials)
        if needed > self.room:
            return False
        self.room -= needed
        return self._attempt(
            partial(self.world.conclude, clause.rule.head, frontier(clause.rule), rows)
        )

    def _give_shared(self, clause: ExistentialClause, rows: RowSet) -> bool:
        if clause not in self.shared:
            self.shared[clause] = self.world.tables.unnamed(len(clause.rule.existentials))
        head, terms = clause.rule.head, frontier(clause.rule)
        change = partial(self.world.conclude, head, terms, rows, self.shared[clause])
        return self._attempt(change, may_merge=False)

    def _merge_successors(self, clause: AtMostClause, rows: RowSet) -> bool:
        world = self.world
        successors: dict[int, dict[int, None]] = {
            x: {} for (x,) in world.tables.read(rows)[: rows.size]
        }
        body = (*clause.body, *clause.most.successors(X, Y))
        for x, y in world.fetch(Match((X, Y), world.ordered(body), current=True)):
            successors.get(x, {})[y] = None
        apart = set(world.fetch(Match((Y, Z), world.ordered((*body, DIFFERENT_FROM(Y, Z))))))
        pairs = []
        for members in successors.values():
            order = self.random.sample(sorted(members), len(members))
            groups = _grouped(order, clause.most.number, apart, world.literals)
            if groups is None:
                return False
            pairs += [(group[0], member) for group in groups for member in group[1:]]
        return self._attempt(partial(world.add, SAME_AS, pairs))


def _violations(clause: NonDatalogClause) -> Match:
    if isinstance(clause, ExistentialClause):
        return unmet(clause)
    if isinstance(clause, AtMostClause):
        return Match((X,), clause.body, current=True, more_than=(clause.most,))
    return Match(
        (clause.term,),
        clause.body,
        current=True,
        unless=tuple((name_of(case.concept)(clause.term),) for case in clause.cases),
        more_than=tuple(case.most for case in clause.cases if case.most),
    )


def _grouped(
    members: list[int], number: int, apart: set[tuple[int, ...]], literals: Mapping[int, Const]
) -> list[list[int]] | None:
    """Divide the members into `number` groups to be merged, or give None if that fails.

    No group has two members that are known to differ.
    """

    def differ(one: int, other: int) -> bool:
        if one in literals and other in literals:
            return value_of(literals[one]) != value_of(literals[other])
        return (one, other) in apart

    groups: list[list[int]] = [[] for _ in range(number)]
    for member in members:
        checkpoint()
        fitting = [g for g in groups if not any(differ(member, other) for other in g)]
        if not fitting:
            return None
        min(fitting, key=len).append(member)
    return groups
