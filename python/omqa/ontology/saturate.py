"""Derive the Datalog rules that make unnamed individuals needless for facts about named ones.

From `A ⊑ ∃r.B` and `∃r.B ⊑ C` follows `C(X) :- A(X)`. With inverses a child depends on its parent,
so a concept holds of a kind of witness under some least conditions on the parent. What is concluded
about the parent holds of whatever triggers the witness, which may be a witness in turn. This is
Clipper's calculus (Eiter et al.) with the sets of a witness kept apart concept by concept, as
consequence-based reasoners do.

Most inferences are the same for many witnesses, so each is made for a whole set of them at once.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from omqa.core.atoms import THING, Atom
from omqa.core.blocks import members
from omqa.core.datatypes import is_datatype
from omqa.core.forest import Condition, Holders, Role, Witness, role_from
from omqa.core.rules import Rule
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import ON_X, ON_Y, X, Y
from omqa.ontology.lazy import OnDemand
from omqa.ontology.normalize import is_edge, is_ground, is_inclusion, made_up

# The most conditions to try. Inferences without conditions are polynomial, and always finish.
BUDGET = 3_000_000
# So many steps inside an operation on sets take as long as one try.
_STEPS_IN_A_TRY = 16

# For each condition, the witnesses that meet something under it. A condition is a bit set here,
# closed under implication so that subsumption is inclusion.
_Derivations = dict[int, set[int]]


class NumberedRule(NamedTuple):
    """A local or an across rule, over the numbers of concepts."""

    premises: tuple[int, ...]
    conclusion: int
    """Its complement (~) if it is about the parent."""
    ground: Condition = frozenset()
    roles: frozenset[Role] = frozenset()
    """Those that must lead from the parent."""


@dataclass(slots=True)
class ConceptNode:
    """A concept, and what follows from it."""

    atom: Atom
    stated: list[int] = field(default_factory=list)
    """The concepts that given rules conclude from it alone."""
    derived: list[int] = field(default_factory=list)
    """Those that it has because of the witnesses that it triggers."""
    readers: list[NumberedRule] = field(default_factory=list)
    """The other rules that have it as a premise."""


class Conclusion(NamedTuple):
    """A concept holds of the parents of these witnesses, if they meet the condition."""

    concept: int
    condition: Condition
    witnesses: set[int]


class Earlier(NamedTuple):
    """A finished saturation to go on from. Only what the new rules touch is read."""

    concepts: Sequence[ConceptNode] = ()
    numbers: Mapping[Atom, int] = {}
    holders: Sequence[Holders] = ()
    witnesses: Sequence[Witness] = ()
    across: Sequence[NumberedRule] = ()
    assumable: Sequence[int] = ()


class Saturation:
    def __init__(self, earlier: Earlier | None = None):
        self._earlier = start = earlier or Earlier()
        self.concepts: dict[int, ConceptNode] = OnDemand(start.concepts.__getitem__)
        """The new ones, and those of the earlier saturation that were needed."""
        self.witnesses = list(start.witnesses)
        self.across: list[NumberedRule] = []
        """The new ones."""
        self.assumable: Sequence[int] = ()
        """The concepts that conditions are made of."""
        self.conditional: set[Atom] = set()
        """The concepts that are first to depend on a condition."""
        self._first_new = self._count = len(start.concepts)
        self.numbers: dict[Atom, int] = {}
        self._labels: dict[int, _Derivations] = OnDemand(self._earlier_label)
        self._fillers: dict[int, frozenset[int]] = {}
        self._by_role: dict[Role, set[int]] = {}
        self._with_roles: dict[frozenset[Role], set[int]] = OnDemand(self._reached_by)
        self._pending: dict[tuple[int, int], set[int]] = {}
        self._queue: list[tuple[int, int, int, int]] = []
        self._queued = 0
        self._concluded: dict[int, _Derivations] = {}
        self._provisos: dict[tuple[int, int], int] = {}
        self._waiting: list[tuple[NumberedRule, set[int]]] | None = []
        self._bits: dict[int, int] = {}
        self._masks: dict[int, int] = OnDemand(self._mask)
        self._conditions: dict[int, Condition] = OnDemand(self._condition)
        self._granted: dict[int, set[int]] = {}
        self._tried = 0
        self._budget: float = inf
        if earlier:
            self._start_assuming(earlier.assumable)

    def add(
        self, rules: Iterable[Rule], above: Callable[[frozenset[Role]], frozenset[Role]]
    ) -> None:
        """Take local, across and generator rules. `above` adds the roles that some roles imply.

        After an earlier saturation, only inclusions and generators can be added.
        """
        number = self._number
        triggers: dict[tuple[frozenset[Role], frozenset[int]], list[int]] = {}
        implied_roles = OnDemand(above)
        for rule in rules:
            checkpoint()
            head, body = rule
            if is_inclusion(rule):
                self._include(number(body[0]), number(head[0]))
                continue
            is_generator = Y in head[0].args
            roles, concepts = [], []
            for atom in head if is_generator else body:
                if is_edge(atom):
                    roles.append(role_from(X, atom))
                else:
                    concepts.append(number(atom))
            if is_generator:
                kind = implied_roles[frozenset(roles)], frozenset(concepts)
                triggers.setdefault(kind, []).append(number(body[0]))
            elif roles:
                across = NumberedRule(tuple(set(concepts)), number(head[0]), roles=frozenset(roles))
                self.across.append(across)
                self._index(across._replace(conclusion=~across.conclusion))
            else:
                self._add_local(frozenset(concepts), number(head[0]))
        for (implied, fillers), causes in triggers.items():
            self._fillers[len(self.witnesses)] = fillers
            self.witnesses.append(Witness(tuple(causes), implied))

    def _number(self, concept: Atom) -> int:
        if concept.args == ON_Y:
            concept = Atom(concept.predicate, ON_X)
        elif Y in concept.args:
            concept = concept.substitute({Y: X})
        if (number := self.numbers.get(concept)) is None:
            if (number := self._earlier.numbers.get(concept)) is None:
                number = self._count
                self._count += 1
                self.concepts[number] = ConceptNode(concept)
            self.numbers[concept] = number
        return number

    def _include(self, premise: int, conclusion: int) -> None:
        self.concepts[premise].stated.append(conclusion)
        if premise < self._first_new:
            self._pass_on(premise, conclusion)

    def _add_local(self, body: Condition, conclusion: int) -> None:
        ground = frozenset(concept for concept in body if is_ground(self.concepts[concept].atom))
        if len(body) == 1 and not ground:
            self._include(min(body), conclusion)
        else:
            self._index(NumberedRule(tuple(body - ground), conclusion, ground))

    def _index(self, rule: NumberedRule) -> None:
        for premise in rule.premises:
            self.concepts[premise].readers.append(rule)

    def run(self, budget: int = BUDGET) -> bool:
        """Saturate, and tell whether that finished. What it has derived is sound either way."""
        if self._waiting is None:
            self._budget = budget
        self._start_witnesses()
        self._work()
        if (waiting := self._waiting) is not None:
            # Only now are conditions compared, when most that one concept implies is known.
            assumed = {concept for rule, _ in waiting for concept in rule.ground}
            assumed.update(n for n, concept in self.concepts.items() if is_ground(concept.atom))
            self._start_assuming(sorted(assumed))
            if not waiting:
                return True
            self._find_granted()
            self._tried, self._budget = 0, budget
            for rule, witnesses in waiting:
                self._assume(rule, 0, witnesses)
            self._work()
        return self._tried <= budget

    def _start_witnesses(self) -> None:
        for number, witness in enumerate(self.witnesses):
            for role in witness.roles:
                self._by_role.setdefault(role, set()).add(number)
        thing = self._number(THING(X))
        for number, fillers in self._fillers.items():
            checkpoint()
            is_literal = any(is_datatype(self.concepts[c].atom.predicate) for c in fillers)
            for concept in fillers if is_literal else (thing, *fillers):
                self._offer(concept, 0, (number,))
        new = set(self._fillers)
        reached: dict[frozenset[Role], set[int]] = OnDemand(lambda r: self._with_roles[r] & new)
        for premises, conclusion, _, roles in (*self._earlier.across, *self.across) if new else ():
            checkpoint()
            if not premises and reached[roles]:
                self._offer(~conclusion, 0, reached[roles])
            if children := reached[frozenset(role.inverse for role in roles)]:
                self._assume(NumberedRule((), conclusion, frozenset(premises)), 0, children)

    def _reached_by(self, roles: frozenset[Role]) -> set[int]:
        return set.intersection(*(self._by_role.get(role, set()) for role in roles))

    def _start_assuming(self, assumable: Sequence[int]) -> None:
        self._waiting = None
        self.assumable = assumable
        self._bits = {concept: 1 << place for place, concept in enumerate(assumable)}

    def _find_granted(self) -> None:
        """Note for each assumable concept the witnesses whose triggers all imply it."""
        for number, witness in enumerate(self.witnesses):
            bits = -1
            for trigger in witness.triggers:
                bits &= self._masks[trigger]
            for place in members(bits):
                self._granted.setdefault(self.assumable[place], set()).add(number)

    def _mask(self, concept: int) -> int:
        """The bits of the assumable concepts that this one implies."""
        checkpoint()
        found, queue = {concept}, [concept]
        for number in queue:
            known = self.concepts[number]
            if new := {*known.stated, *known.derived} - found:
                found |= new
                queue += new
        return sum(map(self._bits.__getitem__, found & self._bits.keys()))

    def _condition(self, bits: int) -> Condition:
        """Few concepts that imply all of the bit set."""
        chosen, left = [], bits
        assumed = (self.assumable[place] for place in members(bits))
        for concept in sorted(assumed, key=lambda concept: -self._masks[concept].bit_count()):
            if left & self._bits[concept]:
                chosen.append(concept)
                left &= ~self._masks[concept]
        return frozenset(chosen)

    def _earlier_label(self, concept: int) -> _Derivations:
        ways: _Derivations = {}
        if concept < self._first_new:
            for condition, witnesses in self._earlier.holders[concept].items():
                bits = 0
                for assumed in condition:
                    bits |= self._masks[assumed]
                ways.setdefault(bits, set()).update(witnesses)
        return ways

    def _offer(self, concept: int, bits: int, witnesses: Collection[int]) -> None:
        self._tried += 1 + len(witnesses) // _STEPS_IN_A_TRY
        if (pending := self._pending.get((concept, bits))) is not None:
            pending.update(witnesses)
        else:
            self._pending[concept, bits] = set(witnesses)
            self._queued += 1
            heappush(self._queue, (bits.bit_count(), self._queued, concept, bits))

    def _pass_on(self, premise: int, conclusion: int) -> None:
        for bits, witnesses in self._labels[premise].items():
            self._offer(conclusion, bits, witnesses)

    def _work(self) -> None:
        """Take the offers with the weakest conditions first, as they make others needless."""
        while self._queue:
            checkpoint()
            size, _, number, bits = heappop(self._queue)
            if size and self._tried > self._budget:
                return
            offered = self._pending.pop((number, bits))
            concept = self.concepts[max(number, ~number)]
            if number < 0 or is_ground(concept.atom):
                number = max(number, ~number)
                if new := self._record(self._concluded.setdefault(number, {}), bits, offered):
                    self._conclude(number, bits, new)
            elif new := self._record(self._labels[number], bits, offered):
                for conclusion in (*concept.stated, *concept.derived):
                    self._offer(conclusion, bits, new)
                for rule in concept.readers:
                    self._apply(rule, number, bits, new)

    def _record(self, ways: _Derivations, bits: int, witnesses: set[int]) -> set[int]:
        """Add the witnesses that had no weaker condition, and return them."""
        self._tried += len(ways) // _STEPS_IN_A_TRY
        for other in [other for other in ways if other & bits == other]:
            if not (witnesses := witnesses - ways[other]):
                return witnesses
        for other in [other for other in ways if other & bits == bits != other]:
            ways[other] -= witnesses
            if not ways[other]:
                del ways[other]
        ways.setdefault(bits, set()).update(witnesses)
        return witnesses

    def _apply(self, rule: NumberedRule, given: int, bits: int, witnesses: set[int]) -> None:
        """Offer the conclusion, taking the premise `given` for these witnesses alone."""
        if rule.roles and not (witnesses := witnesses & self._with_roles[rule.roles]):
            return
        ways = {bits: witnesses}
        for premise in rule.premises:
            if premise != given and not (ways := self._joined(ways, self._labels[premise])):
                return
        for way, holders in ways.items():
            self._assume(rule, way, holders)

    def _joined(self, left: _Derivations, right: _Derivations) -> _Derivations:
        self._tried += len(left) * len(right) // 4
        if self._tried > self._budget:
            right = {0: right[0]} if 0 in right else {}
        joined: _Derivations = {}
        for bits, witnesses in left.items():
            checkpoint()
            for more, others in right.items():
                if not witnesses.isdisjoint(others):
                    self._tried += 1
                    joined.setdefault(bits | more, set()).update(witnesses & others)
        return joined

    def _assume(self, rule: NumberedRule, bits: int, witnesses: set[int]) -> None:
        """Offer the conclusion, on the condition that the rule's ground concepts hold."""
        if not rule.ground:
            self._offer(rule.conclusion, bits, witnesses)
        elif self._waiting is not None:
            self._waiting.append((rule, witnesses))
            self.conditional.add(self.concepts[rule.conclusion].atom)
        else:
            ways = {bits: witnesses}
            for concept in rule.ground:
                granted = witnesses.intersection(self._granted.get(concept, ()))
                ways = self._joined(ways, {self._masks[concept]: witnesses - granted, 0: granted})
            for way, holders in ways.items():
                self._offer(rule.conclusion, way, holders)

    def _conclude(self, concept: int, bits: int, witnesses: set[int]) -> None:
        """Give the concept to whatever triggers these witnesses and meets the condition."""
        implied = self._proviso(concept, bits) if bits else concept
        triggers = {trigger for number in witnesses for trigger in self.witnesses[number].triggers}
        self._tried += len(triggers) // 4
        for trigger in triggers:
            self.concepts[trigger].derived.append(implied)
            if trigger in self._labels or trigger < self._first_new:
                self._pass_on(trigger, implied)

    def _proviso(self, concept: int, bits: int) -> int:
        """A made-up concept that gives this one wherever the condition holds too."""
        if (concept, bits) not in self._provisos:
            condition = self._conditions[bits]
            name = made_up("proviso", (concept, sorted(condition)))
            self._provisos[concept, bits] = proviso = self._number(name(X))
            self._add_local(condition | {proviso}, concept)
        return self._provisos[concept, bits]

    def conclusions(self) -> Iterator[Conclusion]:
        """What this run has found out about parents."""
        for concept, ways in self._concluded.items():
            for bits, witnesses in ways.items():
                yield Conclusion(concept, self._conditions[bits], witnesses)

    def holders(self) -> dict[int, Holders]:
        """The witnesses that have each concept, for the concepts that this run has looked at."""
        found: dict[int, Holders] = {}
        for concept, ways in self._labels.items():
            checkpoint()
            by_condition: dict[Condition, set[int]] = {}
            for bits, witnesses in ways.items():
                if (condition := self._conditions[bits]) in by_condition:
                    witnesses = witnesses | by_condition[condition]
                by_condition[condition] = witnesses
            found[concept] = by_condition
        return found
