"""Which terms can stand at which argument of each predicate, inferred facts included.

The rules run over sets of blocks instead of terms. The result errs on the large side, so what it
rules out cannot hold. A set is an integer: its low bits stand for unnamed individuals, by the rule
that makes them, the next for terms that are not stored, and the others for the blocks.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from weakref import WeakKeyDictionary

from omqa.core.atoms import THING, TRIPLE, Atom, Predicate
from omqa.core.blocks import bit_set, block_of
from omqa.core.context import Context
from omqa.core.datatypes import EXTENSIONS
from omqa.core.rules import Rule
from omqa.core.summary import Summary
from omqa.core.terms import INDIVIDUAL_TAGS, Const, Term, Var
from omqa.core.theory import Theory
from omqa.interrupts import checkpoint

# Rules share these bits in turn, which keeps the sets small at some cost in precision.
_ORIGINS = 1024
_UNSTORED = 1 << _ORIGINS
_FIRST_BLOCK = _ORIGINS + 1
UNNAMED = _UNSTORED - 1
NAMED = ~UNNAMED
ANYTHING = -1

TESTS = frozenset({THING, *(Predicate(name, 1) for name in EXTENSIONS)})

Ranges = dict[Term, int]


def rules_of(theory: Theory) -> Collection[Rule]:
    """All the rules of a theory, each once."""
    found: dict[Rule, None] = {}
    for group in (theory.linear, theory.datalog, theory.piecewise):
        for rules in group.values():
            checkpoint()
            found.update(dict.fromkeys(rules))
    return found


class Reach:
    def __init__(
        self, rules: Mapping[Predicate | None, Sequence[Rule]], given: Mapping[Predicate, list[int]]
    ):
        self.values: dict[Predicate, list[int]] = dict(given)
        """The set at each argument, for the predicates that can hold at all."""
        self.unnamed = 0
        """The unnamed individuals that can come to exist."""
        self._origins: dict[tuple[int, Term], int] = {}
        waiting = deque[Predicate | None]([None, *given])
        queued = set(waiting)
        while waiting:
            checkpoint()
            queued.remove(changed := waiting.popleft())
            for rule in rules.get(changed, ()):
                for grown in self._apply(rule):
                    if grown not in queued:
                        queued.add(grown)
                        waiting.append(grown)

    def ranges(self, atoms: Iterable[Atom], known: Mapping[Term, int] = {}) -> Ranges | None:
        """The set of each term if all atoms hold, or None if they cannot. Skips triple patterns."""
        found: Ranges = {}
        for predicate, args in atoms:
            if (values := self.values.get(predicate)) is None:
                if predicate == TRIPLE:
                    continue
                return None
            for term, value in zip(args, values, strict=True):
                if term not in found:
                    found[term] = known.get(term, ANYTHING if type(term) is Var else NAMED)
                found[term] &= value
                if not found[term]:
                    return None
        return found

    def holding(self, terms: int) -> set[Predicate]:
        """The predicates that can hold of one of the terms."""
        return {p for p, values in self.values.items() for value in values if value & terms}

    def _apply(self, rule: Rule) -> Iterator[Predicate]:
        if (ranges := self.ranges(rule.body)) is None:
            return
        for predicate, args in rule.head:
            values = [ranges.get(term) or self._new(rule, term) for term in args]
            if (old := self.values.get(predicate)) is not None:
                values = [one | other for one, other in zip(old, values, strict=True)]
            if values != old:
                self.values[predicate] = values
                yield predicate

    def _new(self, rule: Rule, term: Term) -> int:
        if isinstance(term, Const):
            return NAMED
        bit = self._origins.setdefault((id(rule), term), 1 << len(self._origins) % _ORIGINS)
        self.unnamed |= bit
        return bit


_reaches: WeakKeyDictionary[Summary, tuple[object, object, Reach]] = WeakKeyDictionary()


def reach_of(context: Context) -> Reach:
    knowledge = context.knowledge
    theory, mappings = knowledge.theory, knowledge.mappings
    known = _reaches.get(knowledge.summary)
    if known is None or known[0] is not theory or known[1] is not mappings:
        reach = Reach(theory.by_premise, _asserted(context))
        known = _reaches[knowledge.summary] = theory, mappings, reach
    return known[2]


def ranges_of_constants(terms: Iterable[Term], context: Context) -> Ranges:
    constants = [term for term in terms if isinstance(term, Const)]
    context.identify(constants)
    ids = {constant: context.ids[constant] for constant in constants}
    return {c: _UNSTORED if n < 0 else 1 << _FIRST_BLOCK + block_of(n) for c, n in ids.items()}


def literals(context: Context) -> int:
    """The set that has every literal."""
    tags = context.knowledge.summary.tags
    blocks = bit_set(block for block, tag in tags.items() if tag not in INDIVIDUAL_TAGS)
    return blocks << _FIRST_BLOCK | _UNSTORED


def _asserted(context: Context) -> dict[Predicate, list[int]]:
    knowledge = context.knowledge
    values: dict[Predicate, list[int]] = {}
    for predicate, facts in knowledge.summary.facts.items():
        checkpoint()
        if not predicate.is_internal:
            sets = values[predicate] = [0] * predicate.arity
            for blocks in facts:
                for position, block in enumerate(blocks):
                    sets[position] |= 1 << _FIRST_BLOCK + block
    if mappings := knowledge.mappings:
        for predicate in chain(mappings.predicates(), knowledge.predicates()):
            if predicate in mappings:
                values[predicate] = [NAMED] * predicate.arity
    return values | {test: [ANYTHING] for test in sorted(TESTS)}
