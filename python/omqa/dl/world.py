"""A set of facts in the working tables, closed under Horn rules and equality."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, cast

from omqa.core.atoms import SAME_AS, Atom, Predicate, variables
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var
from omqa.dl import statements
from omqa.dl.clauses import AtomTuple
from omqa.dl.literals import value_of
from omqa.dl.statements import ALIAS, Match, Slot, abstracted
from omqa.dl.tables import FIRST_UNNAMED, NO_ROWS, RowSet, Tables
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y

_NO_END = 2**63 - 1
RuleIndex = Mapping[Predicate, Sequence[Rule]]


class Clash(Exception):
    """Raised when a world is contradictory.

    If `constraint` is None, the cause is that two literals of different values became equal.
    """

    def __init__(self, constraint: Rule | None, terms: Sequence[int]):
        self.constraint, self.terms = constraint, terms


class Mark(NamedTuple):
    stamp: int
    representatives: dict[int, int]


def index_rules(rules: Iterable[Rule]) -> RuleIndex:
    index = defaultdict(list)
    for rule in rules:
        for predicate in {atom.predicate: None for atom in rule.body}:
            index[predicate].append(rule)
    return dict(index)


class World:
    """One set of facts, such as the lower bound or a model, with the rules that close it.

    Facts are only added. Those of a merged term stay, and its representative gets copies.
    """

    def __init__(
        self,
        tables: Tables,
        rules: RuleIndex,
        literals: Mapping[int, Const],
        parent: "World | None" = None,
    ):
        """Two of the `literals` clash if they are merged. A parent has none of its own."""
        self.tables, self.rules, self.literals, self.parent = tables, rules, literals, parent
        self.number = next(tables.worlds)
        self.representatives: dict[int, int] = dict(parent.representatives) if parent else {}
        self._sizes: Counter[Predicate] = Counter()
        self._additions: dict[Predicate, list[tuple[int, int]]] = defaultdict(list)
        # The rules to apply, each with the stamp of the first facts that it has not seen.
        self._pending: dict[Rule, int] = {}
        self._equalities_since: int | None = None

    def size(self, predicate: Predicate) -> int:
        return self._sizes[predicate] + (self.parent.size(predicate) if self.parent else 0)

    def predicates(self) -> list[Predicate]:
        """The predicates that have facts in this world, not counting its parent."""
        return list(+self._sizes)

    def find(self, term: int) -> int:
        return self.representatives.get(term, term)

    def note(self, predicate: Predicate, stamp: int, added: int) -> int:
        """Take account of facts that were just written."""
        if added:
            self._sizes[predicate] += added
            self._additions[predicate].append((stamp, added))
            for rule in self.rules.get(predicate, ()):
                self._pending.setdefault(rule, stamp)
            if predicate == SAME_AS and self._equalities_since is None:
                self._equalities_since = stamp
        return added

    def add(self, predicate: Predicate, facts: Sequence[Sequence[int]]) -> int:
        if not facts:
            return 0
        predicates: list[Predicate] = []
        sql = statements.add(self.tables.prefix, abstracted(predicate, predicates))
        columns = [list(column) for column in zip(*facts, strict=True)]
        return self._write(predicate, sql, predicates, {}, *columns)

    def add_members(self, predicate: Predicate, members: Iterable[int]) -> None:
        self.add(predicate, [(self.find(member),) for member in members])

    def require(self, rules: Iterable[Rule]) -> None:
        """Have these applied to all facts, the parent's too, by the next `saturate`."""
        self._pending.update(dict.fromkeys(rules, 0))

    def saturate(self) -> None:
        while self._pending or self._equalities_since is not None:
            checkpoint()
            if (since := self._equalities_since) is not None:
                self._equalities_since = None
                self._merge(self.fetch(Match((X, Y), (SAME_AS(X, Y),), recent=True), since))
            else:
                rule = next(iter(self._pending))
                self.apply(rule, self._pending.pop(rule))

    def apply(self, rule: Rule, since: int = 0) -> None:
        """Apply a rule once. Matches that use no fact stamped `since` or later may be skipped."""
        if not self.can_match(rule.body):
            return
        terms = cast(tuple[Var, ...], rule.head[0].args if rule.head else (*variables(rule.body),))
        recent = {atom: n for atom in rule.body if (n := self._recent(atom.predicate, since))}
        if not since or sum(recent.values()) >= min(self.size(a.predicate) for a in rule.body):
            matches = [Match(terms, self.ordered(rule.body))]
        else:
            matches = [Match(terms, self.ordered(rule.body, first=a), recent=True) for a in recent]
        for match in matches:
            if rule.head:
                self._derive(rule.head[0].predicate, match, since)
            elif found := self.fetch(match, since, limit=1):
                raise Clash(rule, found[0] if terms else ())

    def _recent(self, predicate: Predicate, since: int) -> int:
        additions = reversed(self._additions.get(predicate, ()))
        return sum(
            added for _, added in takewhile(lambda addition: addition[0] >= since, additions)
        )

    def _derive(self, predicate: Predicate, match: Match, since: int) -> None:
        predicates: list[Predicate] = []
        head, shape = abstracted((predicate, match), predicates)
        if predicate == SAME_AS:
            sql = statements.equate(self.tables.prefix, shape)
        else:
            sql = statements.derive(self.tables.prefix, head, shape)
        self._write(predicate, sql, predicates, {Slot.SINCE: since})

    def can_match(self, atoms: Iterable[Atom]) -> bool:
        return all(self.size(atom.predicate) for atom in atoms)

    def ordered(
        self, atoms: AtomTuple, bound: Iterable[Term] = (), first: Atom | None = None
    ) -> AtomTuple:
        """A join order for the atoms.

        Tests come before joins and joins before products. Among equals, the fewest facts go first.
        """
        order = [first] if first else []
        known = {*bound, *(first.args if first else ())}
        remaining = [other for other in atoms if other != first]

        def cost(atom: Atom) -> tuple[bool, bool, int]:
            is_test = known.issuperset(atom.args)
            return not is_test, known.isdisjoint(atom.args), self.size(atom.predicate)

        while remaining:
            order.append(min(remaining, key=cost))
            remaining.remove(order[-1])
            known.update(order[-1].args)
        return tuple(order)

    def fetch(
        self, match: Match, since: int = 0, limit: int | None = None
    ) -> list[tuple[int, ...]]:
        predicates: list[Predicate] = []
        sql = statements.fetch(self.tables.prefix, abstracted(match, predicates))
        if limit is not None:
            sql = f"SELECT * FROM ({sql}) AS found LIMIT {limit}"
        slots = {Slot.SINCE: since, Slot.END: _NO_END}
        return self.tables.database.rows(sql, self._parameter(slots, predicates))

    def collect(self, match: Match, before: int = _NO_END) -> RowSet:
        """Store the matches as rows. The atoms need not be ordered.

        Terms with ids from `before` on count as too new, and are left out.
        """
        checkpoint()
        if not self.can_match(match.body):
            return NO_ROWS
        unless, inherited = (
            tuple(self.ordered(test, match.terms) for test in tests if self.can_match(test))
            for tests in (match.unless, match.unless_inherited)
        )
        match = match._replace(
            body=self.ordered(match.body), unless=unless, unless_inherited=inherited
        )
        predicates: list[Predicate] = []
        sql = statements.collect(self.tables.prefix, abstracted(match, predicates))
        return self.write_rows(sql, {Slot.END: before}, predicates)

    def write_rows(
        self, sql: str, slots: dict[Slot, int], predicates: Sequence[Predicate] = ()
    ) -> RowSet:
        stamp = next(self.tables.stamps)
        parameter = self._parameter({**slots, Slot.STAMP: stamp}, predicates)
        return RowSet(stamp, self.tables.database.run(sql, parameter))

    def conclude(
        self, atoms: AtomTuple, terms: tuple[Var, ...], rows: RowSet, shared: int | None = None
    ) -> int:
        """Add the atoms for each row of values for the terms. Their other variables become new
        unnamed terms or, for all rows alike, those from `shared` on. Returns the facts added."""
        witnesses = tuple(variable for variable in variables(atoms) if variable not in terms)
        slots = {Slot.SINCE: rows.stamp, Slot.END: rows.size, Slot.BASE: shared or 0}
        if shared is None:
            slots[Slot.STRIDE] = len(witnesses)
            slots[Slot.BASE] = self.tables.unnamed(rows.size * len(witnesses)) - len(witnesses)
        added = 0
        for atom in atoms if rows.size else ():
            predicates: list[Predicate] = []
            shape = abstracted(atom, predicates)
            sql = statements.conclude(self.tables.prefix, shape, terms, witnesses)
            added += self._write(atom.predicate, sql, predicates, slots)
        if shared is not None:
            self._copy([w for w in range(shared, shared + len(witnesses)) if self.find(w) != w])
        return added

    def _write(
        self,
        predicate: Predicate,
        sql: str,
        predicates: Sequence[Predicate],
        slots: dict[Slot, int],
        *columns: list[int],
    ) -> int:
        stamp = next(self.tables.stamps)
        parameter = self._parameter({**slots, Slot.STAMP: stamp}, predicates)
        return self.note(predicate, stamp, self.tables.database.run(sql, parameter, *columns))

    def _parameter(self, slots: dict[Slot, int], predicates: Sequence[Predicate] = ()) -> Any:
        worlds = {Slot.WORLD: self.number, Slot.PARENT: (self.parent or self).number}
        return self.tables.parameter(slots | worlds, predicates)

    def _merge(self, pairs: Iterable[Sequence[int]]) -> None:
        """Make the terms of each pair equal. The lowest id represents a set of equal terms."""
        above: dict[int, int] = {}

        def root(term: int) -> int:
            while term in above:
                above[term] = above.get(above[term], above[term])
                term = above[term]
            return term

        for pair in pairs:
            checkpoint()
            kept, merged = sorted(root(self.find(term)) for term in pair)
            if kept == merged:
                continue
            if merged >= FIRST_UNNAMED or not (kept in self.literals or merged in self.literals):
                above[merged] = kept
            elif not self._have_one_value(kept, merged):
                raise Clash(None, (kept, merged))
        moved = {t: root(r) for t, r in self.representatives.items() if r in above}
        moved.update({term: root(term) for term in list(above)})
        self.representatives = self.representatives | moved
        self.add(ALIAS, list(moved.items()))
        self._copy(list(above))

    def _have_one_value(self, one: int, other: int) -> bool:
        values = [value_of(self.literals[t]) if t in self.literals else t for t in (one, other)]
        return values[0] == values[1]

    def _copy(self, merged: list[int]) -> None:
        for arity in sorted(self.tables.arities - {0}) if merged else ():
            stamp = next(self.tables.stamps)
            sql = statements.copy_to_representatives(self.tables.prefix, arity)
            parameter = self._parameter({Slot.STAMP: stamp})
            for number, added in self.tables.database.rows(sql, parameter, merged):
                self.note(self.tables.predicates[number], stamp, added)

    def mark(self) -> Mark:
        """A point to undo to. The world must be saturated."""
        return Mark(next(self.tables.stamps), self.representatives)

    def undo(self, mark: Mark) -> None:
        changed = defaultdict(list)
        for predicate, additions in self._additions.items():
            if additions and additions[-1][0] >= mark.stamp:
                changed[predicate.arity].append(-self.tables.number(predicate))
            while additions and additions[-1][0] >= mark.stamp:
                self._sizes[predicate] -= additions.pop()[1]
        parameter = self._parameter({Slot.SINCE: mark.stamp})
        for arity, numbers in changed.items():
            self.tables.database.run(
                statements.forget(self.tables.prefix, arity), parameter, numbers
            )
        self.representatives = mark.representatives
        self._pending.clear()
        self._equalities_since = None

    def discard(self) -> None:
        self.undo(Mark(0, {}))
