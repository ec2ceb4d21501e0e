"""The rules that are shaped like description logic, made ready for saturation and saturated."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from omqa import progress
from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.forest import Automaton, Forest, Role, as_label, by_predicate, role_from
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term
from omqa.ontology.clauses import IDENTICAL, X, Y, simplified
from omqa.ontology.derived import derived_rules
from omqa.ontology.lazy import LazyList
from omqa.ontology.normalize import Chain, is_edge, is_ground, is_inclusion, is_restriction, made_up
from omqa.ontology.roles import Roles
from omqa.ontology.saturate import Saturation

_EDGE_CONCEPTS = (f"{INTERNAL}domain ", f"{INTERNAL}range ")


class Saturated(NamedTuple):
    rules: list[Rule]
    """For named individuals, in place of the given ones."""
    forest: Forest
    unfinished: set[Predicate]
    """If the budget ran out, the predicates that may lack facts. Others depend on these."""
    saturation: Saturation
    witness_roles: Mapping[Role, frozenset[Role]]
    """The roles that alone lead to some witness, with all that they imply."""


def has_edge(role: Role) -> Atom:
    """The concept of whatever the role leads from. Only labels hold it."""
    return Predicate(_EDGE_CONCEPTS[role.backward] + role.predicate.name, 1)(X)


def named_consequences(saturation: Saturation) -> Iterator[Rule]:
    """The rules that give named individuals what the saturation has found."""
    rules = derived_rules(saturation, lambda atom: atom.predicate.name.startswith(_EDGE_CONCEPTS))
    return filter(None, map(without_nominals, rules))


class HornPart:
    def __init__(self, rules: Sequence[Rule], chains: Sequence[Chain]):
        """Takes local, across and generator rules, and inclusions as chains of one role."""
        self._plain: list[Rule] = []
        self._rules: list[Rule] = []
        for rule in rules:
            (self._plain if is_inclusion(rule) or is_restriction(rule) else self._rules).append(
                rule
            )
        self._chains = chains
        self.roles = Roles(chains)

    @cached_property
    def _stated_witness_roles(self) -> set[frozenset[Role]]:
        heads = {rule.head for rule in self._rules if Y in rule.head[0].args}
        heads.update(rule.head[:1] for rule in self._plain if len(rule.head) == 2)
        return {frozenset(role_from(X, atom) for atom in head if is_edge(atom)) for head in heads}

    @cached_property
    def _witness_roles(self) -> set[frozenset[Role]]:
        return set(map(self.roles.above, self._stated_witness_roles))

    @cached_property
    def _shortcuts(self) -> dict[Role, set[Term]]:
        """Where a role may lead from an unnamed individual: to constants, or back to it (X)."""
        found: dict[Role, set[Term]] = {}
        for rule in self._rules:
            for atom in rule.head:
                if len(atom.args) == 2 and not is_edge(atom) and not is_ground(atom):
                    atom = atom.substitute({Y: X})
                    for backward in (False, True):
                        if atom.args[backward] == X:
                            for role in self.roles.above([Role(atom.predicate, backward)]):
                                found.setdefault(role, set()).add(atom.args[not backward])
        for role in self._symmetric_closures:
            for above in self.roles.above([role, role.inverse]):
                found.setdefault(above, set()).add(X)
        return found

    @cached_property
    def _symmetric_closures(self) -> list[Role]:
        """The transitive roles that go to some witness and back, and so make loops."""
        return [
            chain.implied
            for chain in self._chains
            if chain.is_transitivity
            and any({chain.implied, chain.implied.inverse} <= r for r in self._witness_roles)
        ]

    def is_covered(self, chain: Chain) -> bool:
        """Whether every walk that the chain needs goes straight up and down the trees."""
        automaton = self.roles.automaton(chain.implied)
        self.roles.automaton(chain.implied.inverse)
        if chain in self.roles.cut_short or chain.inverse in self.roles.cut_short:
            return False
        arriving: dict[int, set[Role]] = {}
        leaving: dict[int, set[Role]] = {}
        for source, letter, target in automaton.moves:
            leaving.setdefault(source, set()).add(letter)
            arriving.setdefault(target, set()).add(letter.inverse)
        # Transitivity gains nothing by a detour, but for the loops, which have rules of their own.
        may_detour = not all(c.is_transitivity for c in self.roles.chains_below(chain.implied))
        for state in arriving.keys() & leaving.keys():
            for role in arriving[state] | leaving[state]:
                for way in (role, role.inverse):
                    if any(may_detour or end != X for end in self._shortcuts.get(way, ())):
                        return False
            for roles in self._witness_roles if may_detour else ():
                if all({r.inverse for r in side[state]} & roles for side in (arriving, leaving)):
                    return False
        return True

    def saturate(self, is_whole: bool, budget: int) -> Saturated:
        rules = [part for rule in self._rules for part in self._over_single_edges(rule)]
        rules = list(dict.fromkeys(rules))
        asked = list(self._edge_concepts())
        loops = [Rule((r(X, X),), (r(X, Y), r(Y, X))) for r in self._symmetric_closures]
        across = [*rules, *asked, *loops]
        progress.begin("saturating rules")
        saturation = Saturation()
        saturation.add([*self._plain, *across, *self._on_shortcuts(across)], self.roles.above)
        has_finished = saturation.run(budget)
        named = filter(None, map(without_nominals, rules))
        return Saturated(
            [*self._plain, *named, *named_consequences(saturation)],
            self._forest(saturation, is_whole),
            set() if has_finished else {atom.predicate for atom in saturation.conditional},
            saturation,
            {min(r): self.roles.above(r) for r in self._stated_witness_roles if len(r) == 1},
        )

    def _forest(self, saturation: Saturation, is_whole: bool) -> Forest:
        concepts = [concept.atom for concept in saturation.concepts.values()]
        holders = saturation.holders()
        held = (concepts[number] for number in sorted(holders) if holders[number])
        composite = sorted({role.predicate for role in self.roles.composite})
        return Forest(
            concepts,
            saturation.numbers,
            saturation.witnesses,
            LazyList(len(concepts), lambda number: as_label(holders.get(number, {}))),
            by_predicate(concept for concept in held if len(concept.args) == 2),
            {predicate: self.roles.automaton(Role(predicate)) for predicate in composite},
            is_whole,
        )

    def _edge_concepts(self) -> Iterator[Rule]:
        used = {role for roles in self._witness_roles for role in roles}.union(self._shortcuts)
        for role in sorted(used | {role.inverse for role in used}):
            if self._starts_plainly(role):
                yield Rule((has_edge(role),), (role(X, Y),))

    def _starts_plainly(self, role: Role) -> bool:
        """Whether each of the role's walks starts with an edge of the role."""
        moves = self.roles.automaton(role).moves
        return all(role in self.roles.above([letter]) for source, letter, _ in moves if source == 0)

    def _over_single_edges(self, rule: Rule) -> Iterable[Rule]:
        """An across rule whose role has walks, as one rule for each move of the automaton."""
        edges = list(filter(is_edge, rule.body))
        if len(edges) != 1 or (role := role_from(X, edges[0])) not in self.roles.composite:
            return [rule]
        ends = tuple(atom for atom in rule.body if atom != edges[0])
        if not ends and self._starts_plainly(role):
            return [rule]
        return _walking(rule.head[0], self.roles.automaton(role), ends)

    def _on_shortcuts(self, rules: Iterable[Rule]) -> Iterator[Rule]:
        """The instances of across rules and inclusions for the edges that are not in a tree."""
        inclusions = [c for chain in self._chains for c in (chain, chain.inverse)]
        for roles, implied in inclusions:
            for end in sorted(self._shortcuts.get(roles[0], ())) if len(roles) == 1 else ():
                yield Rule((implied(X, end),), (roles[0](X, end),))
        for rule in rules if self._shortcuts else ():
            roles = tuple(role_from(X, atom) for atom in rule.body if is_edge(atom))
            for end in sorted({end for role in roles for end in self._shortcuts.get(role, ())}):
                yield from _instance(rule, X, end)
                if len(roles) > 1 and end != X:
                    # The other roles may hold because the constant is the parent.
                    yield from (Rule((r(X, end),), (r(X, Y), IDENTICAL(Y, end))) for r in roles)
            for end in sorted(
                {term for role in roles for term in self._shortcuts.get(role.inverse, ())}
            ):
                if end != X:
                    yield from _instance(rule, end, X)
                    for role in roles if len(roles) > 1 else ():
                        yield Rule((role(end, X),), (role(Y, X), IDENTICAL(Y, end)))


def _instance(rule: Rule, source: Term, target: Term) -> Iterator[Rule]:
    body = []
    for atom in (atom.substitute({X: source, Y: target}) for atom in rule.body):
        if atom.predicate != IDENTICAL or not isinstance(atom.args[0], Const):
            body.append(atom)
        elif atom.args[0] != atom.args[1]:
            return
    yield Rule((rule.head[0].substitute({X: source}),), tuple(body))


def _walking(head: Atom, automaton: Automaton, ends: tuple[Atom, ...]) -> Iterator[Rule]:
    leaving: dict[int, list[tuple[Role, int]]] = {}
    for source, letter, target in sorted(automaton.moves):
        leaving.setdefault(source, []).append((letter, target))
    meaning = sorted(automaton.moves), sorted(automaton.finals), ends
    walks = {state: made_up("walk", (moves, meaning)) for state, moves in leaving.items()}
    yield Rule((head,), (walks[0](X),))
    for state, moves in leaving.items():
        for letter, target in moves:
            if target in automaton.finals:
                yield Rule((walks[state](X),), (letter(X, Y), *ends))
            if target in walks and (ends or target not in automaton.finals):
                yield Rule((walks[state](X),), (letter(X, Y), walks[target](Y)))


def without_nominals(rule: Rule) -> Rule | None:
    """The rule with its constants back in their atoms. None if two of them must be one."""
    for atom in rule.body:
        if atom.predicate == IDENTICAL:
            return simplified(rule.head, rule.body)
    return rule
