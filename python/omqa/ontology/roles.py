"""The role hierarchy, and automata for transitivity and chains (Horrocks and Sattler)."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from omqa.core.forest import Automaton, Role
from omqa.core.graphs import reachable
from omqa.interrupts import checkpoint
from omqa.ontology.lazy import OnDemand
from omqa.ontology.normalize import Chain

# Automata nest, and so can grow exponentially.
_MOST_STATES = 40
_MOST_MOVES = 2_000

# A move without a role reads nothing.
_Move = tuple[int, Role | None, int]


class Roles:
    def __init__(self, chains: Iterable[Chain]):
        """Chains of one role are the inclusions."""
        self._parents: dict[Role, list[Role]] = {}
        self._chains: list[Chain] = []
        for given in chains:
            for chain in (given, given.inverse):
                if len(chain.roles) == 1:
                    self._parents.setdefault(chain.roles[0], []).append(chain.implied)
                else:
                    self._chains.append(chain)
        self._above: dict[Role, frozenset[Role]] = {}
        self._automata: dict[Role, Automaton] = {}
        self._unfinished: set[Role] = set()
        self.composite = self.above(chain.implied for chain in self._chains)
        """The roles that a walk of several edges can imply."""
        self.cut_short: set[Chain] = set()
        """The chains for which the automata made so far miss some walks."""

    def above(self, roles: Iterable[Role]) -> frozenset[Role]:
        """The roles, and all that they imply."""
        return frozenset().union(*map(self._above_one, roles))

    def _above_one(self, role: Role) -> frozenset[Role]:
        if role not in self._above:
            found = [role]
            for lower in found:
                found += set(self._parents.get(lower, ())).difference(found)
            self._above[role] = frozenset(found)
        return self._above[role]

    def chains_below(self, role: Role) -> list[Chain]:
        return [chain for chain in self._chains if role in self._above_one(chain.implied)]

    def automaton(self, role: Role) -> Automaton:
        if role not in self._automata:
            if role in self._unfinished:
                # The chains are not regular: no automaton has all their walks.
                self.cut_short.update(self.chains_below(role))
                return _one_edge(role)
            self._unfinished.add(role)
            built = self._build(role) if role in self.composite else _one_edge(role)
            self._unfinished.remove(role)
            if built is None:
                self.cut_short.update(self.chains_below(role))
            self._automata[role] = built or _one_edge(role)
        return self._automata[role]

    def _build(self, role: Role) -> Automaton | None:
        start, end = 0, 1
        states = count(2)
        moves: list[_Move] = [(start, role, end)]

        def walk(source: int, roles: Sequence[Role], target: int) -> None:
            for step in roles:
                inner = self.automaton(step)
                own = {s: next(states) for s in sorted({s for m in inner.moves for s in m[::2]})}
                moves.append((source, None, own[0]))
                moves.extend((own[s], letter, own[t]) for s, letter, t in inner.moves)
                source = next(states)
                moves.extend((own[final], None, source) for final in inner.finals)
            moves.append((source, None, target))

        def is_same(other: Role) -> bool:
            return other in self._above_one(role) and role in self._above_one(other)

        chains = self.chains_below(role)
        for lower in sorted({chain.implied for chain in chains if not is_same(chain.implied)}):
            walk(start, [lower], end)
        for roles, implied in chains:
            if not is_same(implied):
                continue
            if len(roles) == 2 and all(map(is_same, roles)):
                walk(end, [], start)
            elif is_same(roles[0]):
                walk(end, roles[1:], end)
            elif is_same(roles[-1]):
                walk(start, roles[:-1], start)
            else:
                walk(start, roles, end)
        return self._minimal(moves, start, end) if len(moves) <= _MOST_MOVES else None

    def _minimal(self, moves: Sequence[_Move], start: int, end: int) -> Automaton | None:
        """By the subset construction, in which a role also reads the roles below it."""
        leaving: dict[int, list[_Move]] = {}
        for move in moves:
            leaving.setdefault(move[0], []).append(move)

        def silent(state: int) -> list[int]:
            return [target for _, role, target in leaving.get(state, ()) if role is None]

        closures: dict[int, list[int]] = OnDemand(lambda state: reachable([state], silent))

        def settled(states: Iterable[int]) -> frozenset[int]:
            return frozenset().union(*map(closures.__getitem__, states))

        subsets = [settled([start])]
        table: list[dict[Role, int]] = []
        for subset in subsets:
            checkpoint()
            targets: dict[Role, list[int]] = {}
            for state in subset:
                for _, role, end_of_move in leaving.get(state, ()):
                    if role:
                        targets.setdefault(role, []).append(end_of_move)
            table.append({})
            for letter in sorted(targets):
                target = settled(
                    t for r in targets.keys() & self._above_one(letter) for t in targets[r]
                )
                if target not in subsets:
                    subsets.append(target)
                table[-1][letter] = subsets.index(target)
            if len(subsets) > 5 * _MOST_STATES:
                return None
        finals = [end in subset for subset in subsets]
        group = _alike(table, finals)
        if max(group) >= _MOST_STATES:
            return None
        kept = {(group[s], r, group[t]) for s, row in enumerate(table) for r, t in row.items()}
        return Automaton(
            frozenset(self._most_general(kept)),
            frozenset(group[state] for state, is_final in enumerate(finals) if is_final),
        )

    def _most_general(self, moves: set[tuple[int, Role, int]]) -> Iterator[tuple[int, Role, int]]:
        for source, letter, target in moves:
            if not any(
                (source, other, target) in moves
                and (letter not in self._above_one(other) or other < letter)
                for other in self._above_one(letter)
            ):
                yield source, letter, target


def _one_edge(role: Role) -> Automaton:
    return Automaton(frozenset({(0, role, 1)}), frozenset({1}))


def _alike(table: Sequence[dict[Role, int]], finals: Sequence[bool]) -> list[int]:
    """A number for each state, equal for those that accept the same walks, and 0 for the first."""
    group = [int(is_final) for is_final in finals]
    while True:
        numbers: dict[object, int] = {}
        refined = [
            numbers.setdefault((own, *((r, group[t]) for r, t in row.items())), len(numbers))
            for own, row in zip(group, table, strict=True)
        ]
        if refined == group:
            return group
        group = refined
