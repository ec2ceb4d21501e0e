"""An ontology compiled to rules, sorted by how a query uses them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from omqa.core.atoms import Predicate
from omqa.core.forest import Forest
from omqa.core.namespaces import local_name
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const
from omqa.interrupts import checkpoint

RulesByHead = Mapping[Predicate, Sequence[Rule]]


class Gap(NamedTuple):
    """An axiom that the rules do not capture in full."""

    axiom: str
    reason: str
    predicates: frozenset[Predicate]
    """Those that may lack facts because of it."""
    equates: tuple[CQ, ...] = ()
    """Where one of these bodies holds, the terms of its head may be equal."""


@dataclass(frozen=True, eq=False)
class Theory:
    """Never changed once made: what is derived from it is cached by its identity."""

    linear: RulesByHead = field(default_factory=dict)
    """Rules with one body atom, existential or not, under each predicate of their head."""
    datalog: RulesByHead = field(default_factory=dict)
    """Rules with one head atom and no existential variable, which the database evaluates.
    It also shows `forest.definitions`, which grow as queries are rewritten."""
    piecewise: RulesByHead = field(default_factory=dict)
    """Those of the Datalog rules that can give facts about unnamed individuals and that the
    forest does not cover. The rewriter applies them to atoms with existential variables."""
    constants: frozenset[Const] = frozenset()
    """The constants that rules mention."""
    vocabulary: Sequence[Predicate] = ()
    """The predicates that axioms mention."""
    unsaturated: frozenset[Rule] = frozenset()
    """The Datalog rules whose bodies need rewriting, as they may match unnamed individuals."""
    forest: Forest | None = None
    """What holds of unnamed individuals, if rules with longer bodies bear on them."""
    gaps: Sequence[Gap] = ()
    has_existentials: bool = False
    """Whether any rule makes unnamed individuals."""

    @property
    def is_all_horn(self) -> bool:
        """Whether the forest has every unnamed individual, so that pieces would add nothing."""
        return self.forest is not None and self.forest.is_whole

    @cached_property
    def by_premise(self) -> Mapping[Predicate | None, Sequence[Rule]]:
        """All rules under each predicate of their body, and under None if they have no body."""
        index: dict[Predicate | None, list[Rule]] = {}
        groups = (*self.linear.values(), *self.datalog.values(), *self.piecewise.values())
        for rule in dict.fromkeys(rule for rules in groups for rule in rules):
            checkpoint()
            for premise in dict.fromkeys(atom.predicate for atom in rule.body) or [None]:
                index.setdefault(premise, []).append(rule)
        return index

    def predicates_named(self, name: str) -> Sequence[Predicate]:
        """Those of the vocabulary that have this local name."""
        return self._by_local_name.get(name, ())

    @cached_property
    def _by_local_name(self) -> Mapping[str, Sequence[Predicate]]:
        index: dict[str, list[Predicate]] = {}
        for predicate in self.vocabulary:
            index.setdefault(local_name(predicate.name), []).append(predicate)
        return index
