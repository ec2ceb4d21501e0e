"""The positions that unnamed individuals can reach (Calì, Gottlob and Kifer's affected ones)."""

from collections.abc import Iterable

from omqa.core.atoms import THING, Predicate
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.interrupts import checkpoint

Position = tuple[Predicate, int]


class Affected:
    def __init__(self, rules: Iterable[Rule]):
        self.positions: set[Position] = set()
        readers: dict[Predicate, list[Rule]] = {}
        changed: list[Predicate] = []
        for rule in rules:
            for each in rule.body:
                readers.setdefault(each.predicate, []).append(rule)
            changed += self._spread(rule, rule.existentials)
        if changed:
            self.positions.add((THING, 0))
            changed.append(THING)
        while changed:
            checkpoint()
            for rule in readers.get(changed.pop(), ()):
                changed += self._spread(rule, self.variables(rule))

    def _spread(self, rule: Rule, unnamed: frozenset[Var]) -> list[Predicate]:
        reached = {
            (each.predicate, place)
            for each in rule.head
            for place, term in enumerate(each.args)
            if term in unnamed and (each.predicate, place) not in self.positions
        }
        self.positions |= reached
        return [predicate for predicate, _ in reached]

    def variables(self, rule: Rule) -> frozenset[Var]:
        """Those of the body that may match an unnamed individual."""
        may: dict[Var, bool] = {}
        for predicate, args in rule.body:
            for place, term in enumerate(args):
                if isinstance(term, Var) and may.get(term, True):
                    may[term] = (predicate, place) in self.positions
        return frozenset(variable for variable, verdict in may.items() if verdict)

    def describes_unnamed(self, rule: Rule) -> bool:
        """Whether the rule can give a fact about an unnamed individual."""
        unnamed = self.variables(rule) | rule.existentials
        return any(term in unnamed for each in rule.head for term in each.args)
