"""Derive the Datalog rules that make unnamed individuals needless for facts about named ones.

From `A ⊑ ∃r.B` and `∃r.B ⊑ C` follows `C(X) :- A(X)`. With inverses a child depends on its parent,
so each kind of witness has a context, in which a concept is labelled with the least conditions on
the parent under which it holds. What a context concludes about the parent is a new local rule,
which applies in every context in turn. This is Clipper's calculus (Eiter et al.) with the sets of
a witness kept apart concept by concept, as consequence-based reasoners do.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from omqa.core.atoms import THING, Atom
from omqa.core.blocks import members
from omqa.core.datatypes import is_datatype
from omqa.core.forest import Condition, Label, Role, Witness, role_from
from omqa.core.rules import Rule
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y
from omqa.ontology.normalize import is_edge, is_ground
from omqa.ontology.roles import Roles

# The most conditions to try. Inferences without conditions are polynomial, and always finish.
BUDGET = 3_000_000


class _Local(NamedTuple):
    premises: tuple[int, ...]
    conclusion: int
    """Its complement (~) if it is about the parent."""
    ground: Condition = frozenset()
    roles: frozenset[Role] = frozenset()
    """Those that must lead from the parent."""


@dataclass
class _Context:
    roles: frozenset[Role]
    fillers: frozenset[int]
    triggers: list[int] = field(default_factory=list)
    labels: dict[int, list[int]] = field(default_factory=dict)
    """Conditions are bit sets here, closed under implication so that subsumption is inclusion."""
    granted: int = 0
    """What every trigger implies."""


class Saturation:
    def __init__(self, rules: Iterable[Rule], roles: Roles):
        """Takes local, across and generator rules."""
        self.concepts: list[Atom] = []
        self._numbers: dict[Atom, int] = {}
        self._contexts: list[_Context] = []
        self._by_premise: dict[int, list[_Local]] = {}
        self._by_conclusion: dict[int, list[Condition]] = {}
        self._holders: dict[int, list[int]] = {}
        self._across: dict[Role, list[_Local]] = {}
        self._derived: list[tuple[Condition, int]] = []
        self._queue: list[tuple[int, int, int, int]] = []
        self._waiting: list[tuple[int, _Local]] = []
        self._assumable: list[int] = []
        self._bits: dict[int, int] = {}
        self._implied: dict[int, frozenset[int]] = {}
        self._masks: dict[int, int] = {}
        self._conditions: dict[int, Condition] = {}
        self._tried = 0
        self._budget: float = inf
        self.conditional: set[Atom] = set()
        """The concepts that are first to depend on a condition."""
        self._read(rules, roles)

    def _number(self, concept: Atom) -> int:
        if Y in concept.args:
            concept = concept.substitute({Y: X})
        if concept not in self._numbers:
            self._numbers[concept] = len(self.concepts)
            self.concepts.append(concept)
        return self._numbers[concept]

    def _read(self, rules: Iterable[Rule], hierarchy: Roles) -> None:
        kinds: dict[object, _Context] = {}
        for head, body in rules:
            checkpoint()
            is_generator = Y in head[0].args
            atoms = head if is_generator else body
            roles = frozenset(role_from(X, each) for each in atoms if is_edge(each))
            concepts = frozenset(self._number(each) for each in atoms if not is_edge(each))
            if is_generator:
                context = _Context(hierarchy.above(roles), concepts)
                context = kinds.setdefault((context.roles, concepts), context)
                context.triggers.append(self._number(body[0]))
            elif roles:
                rule = _Local(tuple(concepts), self._number(head[0]), roles=roles)
                self._across.setdefault(min(roles), []).append(rule)
                self._index(rule._replace(conclusion=~rule.conclusion))
            else:
                self._add_local(concepts, self._number(head[0]))
        self._contexts = list(kinds.values())

    def _index(self, rule: _Local) -> None:
        for premise in rule.premises:
            self._by_premise.setdefault(premise, []).append(rule)

    def _add_local(self, body: Condition, conclusion: int) -> _Local:
        self._by_conclusion.setdefault(conclusion, []).append(body)
        ground = frozenset(each for each in body if is_ground(self.concepts[each]))
        rule = _Local(tuple(body - ground), conclusion, ground)
        self._index(rule)
        return rule

    def run(self, budget: int = BUDGET) -> bool:
        """Whether it finished. What it has derived is sound either way."""
        thing = self._number(THING(X))
        for number, context in enumerate(self._contexts):
            is_literal = any(is_datatype(self.concepts[c].predicate) for c in context.fillers)
            for concept in context.fillers if is_literal else (thing, *context.fillers):
                self._offer(number, concept, 0)
            back = frozenset(role.inverse for role in context.roles)
            for role in sorted(context.roles):
                for rule in self._across.get(role, ()):
                    if not rule.premises and rule.roles <= context.roles:
                        self._offer(number, ~rule.conclusion, 0)
                for rule in self._across.get(role.inverse, ()):
                    if rule.roles <= back:
                        self._assume(number, _Local((), rule.conclusion, frozenset(rule.premises)))
        self._work()
        # Only now are conditions compared, when most that one concept implies is known.
        self._number_assumptions()
        self._tried, self._budget = 0, budget
        for number, rule in self._waiting:
            self._apply(number, rule, None, 0)
        self._work()
        return self._tried <= budget or not self._waiting

    def _assume(self, number: int, rule: _Local) -> None:
        if rule.ground:
            self._waiting.append((number, rule))
            self.conditional.add(self.concepts[rule.conclusion])
        else:
            self._offer(number, rule.conclusion, 0)

    def _number_assumptions(self) -> None:
        assumed = {each for _, rule in self._waiting for each in rule.ground}
        assumed.update(n for n, concept in enumerate(self.concepts) if is_ground(concept))
        self._assumable = sorted(assumed)
        self._bits = {concept: 1 << place for place, concept in enumerate(self._assumable)}
        self._implied.clear()
        for context in self._contexts:
            context.granted = -1
            for trigger in context.triggers:
                context.granted &= self._mask(trigger)

    def _consequences(self, concept: int) -> frozenset[int]:
        if concept not in self._implied:
            found, queue = {concept}, [concept]
            for each in queue:
                for premises, conclusion, ground, _ in self._by_premise.get(each, ()):
                    is_new = conclusion >= 0 and conclusion not in found
                    if is_new and not ground and found.issuperset(premises):
                        found.add(conclusion)
                        queue.append(conclusion)
            self._implied[concept] = frozenset(found)
        return self._implied[concept]

    def _mask(self, concept: int) -> int:
        if concept not in self._masks:
            checkpoint()
            self._masks[concept] = sum(self._bits.get(e, 0) for e in self._consequences(concept))
        return self._masks[concept]

    def _condition(self, bits: int) -> Condition:
        """Few concepts that imply all of the bit set."""
        if bits not in self._conditions:
            chosen, left = [], bits
            assumed = (self._assumable[place] for place in members(bits))
            for concept in sorted(assumed, key=lambda each: -self._mask(each).bit_count()):
                if left & self._bits[concept]:
                    chosen.append(concept)
                    left &= ~self._mask(concept)
            self._conditions[bits] = frozenset(chosen)
        return self._conditions[bits]

    def _offer(self, number: int, concept: int, bits: int) -> None:
        self._tried += 1
        for known in self._contexts[number].labels.get(concept, ()):
            if known & bits == known:
                return
        heappush(self._queue, (bits.bit_count(), number, concept, bits))

    def _work(self) -> None:
        while self._queue:
            checkpoint()
            size, number, concept, bits = heappop(self._queue)
            if size and self._tried > self._budget:
                return
            labels = self._contexts[number].labels
            if (known := labels.get(concept)) is None:
                labels[concept] = [bits]
                self._holders.setdefault(concept, []).append(number)
            elif any(other & bits == other for other in known):
                continue
            else:
                self._tried += len(known) // 8
                labels[concept] = [*(other for other in known if other & bits != bits), bits]
            if concept < 0 or is_ground(self.concepts[concept]):
                self._conclude(number, max(concept, ~concept), bits)
            for rule in self._by_premise.get(concept, ()):
                for premise in rule.premises:
                    if premise not in labels:
                        break
                else:
                    self._apply(number, rule, concept, bits)

    def _apply(self, number: int, rule: _Local, given: int | None, bits: int) -> None:
        """Offer the conclusion, taking the premise `given` under the condition `bits` alone."""
        context = self._contexts[number]
        if not rule.roles <= context.roles:
            return
        if rule.ground and not self._bits:
            self._assume(number, rule)
            return
        for each in rule.ground:
            bits |= self._mask(each) & ~context.granted
        ways = {bits}
        for premise in rule.premises:
            if premise != given:
                more = context.labels.get(premise, ())
                self._tried += max(0, len(ways) * len(more) - 1)
                if self._tried > self._budget:
                    more = [each for each in more if not each]
                ways = {way | each for way in ways for each in more}
        for way in ways:
            self._offer(number, rule.conclusion, way)

    def _conclude(self, number: int, conclusion: int, bits: int) -> None:
        for trigger in self._contexts[number].triggers:
            body = self._condition(bits and bits & ~self._mask(trigger)) | {trigger}
            if not self._follows(body, conclusion):
                self._derived.append((body, conclusion))
                rule = self._add_local(body, conclusion)
                for holder in min((self._holders.get(p, ()) for p in rule.premises), key=len):
                    self._apply(holder, rule, None, 0)

    def _follows(self, body: Condition, conclusion: int) -> bool:
        """Forward subsumption: whether the rules so far already give the conclusion."""
        known = frozenset().union(*map(self._consequences, body))
        others = self._by_conclusion.get(conclusion, ())
        self._tried += len(others) // 8
        return conclusion in known or any(map(known.issuperset, others))

    def rules(self) -> Iterator[Rule]:
        """Those derived, less those that others subsume (backward subsumption)."""
        parents: dict[int, list[int]] = {}
        for conclusion, bodies in self._by_conclusion.items():
            for body in bodies:
                if len(body) == 1:
                    parents.setdefault(min(body), []).append(conclusion)
        for body, conclusion in self._derived:
            checkpoint()
            others = self._by_conclusion[conclusion]
            others.remove(body)
            if len(body) == 1:
                parents[min(body)].remove(conclusion)
            known = _reachable(body, parents)
            if conclusion not in known and not any(map(known.issuperset, others)):
                others.append(body)
                if len(body) == 1:
                    parents[min(body)].append(conclusion)
                atoms = tuple(self.concepts[each] for each in sorted(body))
                yield Rule((self.concepts[conclusion],), atoms)

    def witnesses(self) -> list[Witness]:
        return [Witness(tuple(context.triggers), context.roles) for context in self._contexts]

    def labels(self) -> Sequence[Label]:
        found: list[dict[int, Sequence[Condition]]] = [{} for _ in self.concepts]
        for number, context in enumerate(self._contexts):
            checkpoint()
            for concept, ways in context.labels.items():
                if concept >= 0 and not is_ground(self.concepts[concept]):
                    found[concept][number] = [self._condition(bits) for bits in ways]
        return found


def _reachable(start: Iterable[int], parents: dict[int, list[int]]) -> set[int]:
    found = set(start)
    queue = list(found)
    for each in queue:
        for parent in parents.get(each, ()):
            if parent not in found:
                found.add(parent)
                queue.append(parent)
    return found
