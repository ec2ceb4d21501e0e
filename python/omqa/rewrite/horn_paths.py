"""Atoms of transitive and chained properties, read as walks between states of an automaton."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from omqa.core.atoms import Atom, Predicate
from omqa.core.forest import Automaton, Forest, Role, role_from
from omqa.core.graphs import reachable
from omqa.core.namespaces import local_name
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.ontology.clauses import X, Y, Z
from omqa.ontology.normalize import made_up, other_end


class _Walk(NamedTuple):
    of: Predicate
    start: int
    ends: frozenset[int]


@lru_cache(maxsize=4096)
def _leaving(automaton: Automaton, state: int) -> Sequence[tuple[Role, int]]:
    return sorted((role, target) for source, role, target in automaton.moves if source == state)


@lru_cache(maxsize=4096)
def _after(automaton: Automaton, state: int) -> Sequence[int]:
    """The states that one move or more lead to."""

    def following(source: int) -> list[int]:
        return [target for _, target in _leaving(automaton, source)]

    return reachable(following(state), following)


class Paths:
    def __init__(self, forest: Forest):
        self._forest = forest
        self._walks = {p: _Walk(p, 0, automaton.finals) for p, automaton in forest.automata.items()}
        self._names = {walk: predicate for predicate, walk in self._walks.items()}

    def to_parent(self, edge: Atom, child: Var, roles: frozenset[Role]) -> set[Atom | None]:
        """The ways for an edge to leave a child that `roles` lead to. None stands for ending at
        the parent; an atom is the rest of the walk, with the child's variable for the parent."""
        if edge.predicate not in self._walks:
            return {None} if role_from(other_end(child, edge), edge) in roles else set()
        of, start, ends = self._walks[edge.predicate]
        moves = self._forest.automata[of].moves
        ways: set[Atom | None] = set()
        for source, letter, target in moves:
            if edge.args[1] == child and target in ends and letter in roles:
                is_done, rest = source == start, _Walk(of, start, frozenset({source}))
            elif edge.args[0] == child and source == start and letter.inverse in roles:
                is_done, rest = target in ends, _Walk(of, target, ends)
            else:
                continue
            if is_done:
                ways.add(None)
            if not rest.ends.isdisjoint(self._after(of, rest.start)):
                ways.add(Atom(self._name(rest), edge.args))
        return ways

    def _leaving(self, of: Predicate, state: int) -> Sequence[tuple[Role, int]]:
        return _leaving(self._forest.automata[of], state)

    def _after(self, of: Predicate, state: int) -> Sequence[int]:
        return _after(self._forest.automata[of], state)

    def _name(self, walk: _Walk) -> Predicate:
        if self._leaving(walk.of, walk.start) == self._leaving(walk.of, 0):
            walk = walk._replace(start=0)
        if walk not in self._names:
            meaning = walk.of, walk.start, sorted(walk.ends)
            name = self._names[walk] = made_up(f"walk_{local_name(walk.of.name)}", meaning, 2)
            self._walks[name] = walk
            self._forest.definitions[name] = list(self._rules(name, walk))
        return self._names[walk]

    def _rules(self, name: Predicate, walk: _Walk) -> Iterator[Rule]:
        for letter, target in self._leaving(walk.of, walk.start):
            if target in walk.ends:
                yield Rule((name(X, Z),), (letter(X, Z),))
            if not walk.ends.isdisjoint(self._after(walk.of, target)):
                rest = self._name(walk._replace(start=target))
                yield Rule((name(X, Z),), (letter(X, Y), rest(Y, Z)))
