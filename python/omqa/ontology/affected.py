"""The positions that unnamed individuals can reach (Calì, Gottlob and Kifer's affected ones)."""

from collections.abc import Iterable, Iterator, Sequence

from omqa.core.atoms import THING, Atom, Predicate
from omqa.core.graphs import reachable
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.interrupts import checkpoint
from omqa.ontology.normalize import is_inclusion, is_restriction

Position = tuple[Predicate, int]


class Affected:
    def __init__(self, rules: Iterable[Rule]):
        # From a position of a body to one of the head, if the body's other ones are affected too.
        self._flows: dict[Position, list[tuple[Position, Sequence[Position]]]] = {}
        flows = self._flows
        starts: list[Position] = []
        for rule in rules:
            checkpoint()
            head, body = rule
            if is_inclusion(rule) or is_restriction(rule):
                flows.setdefault((body[0].predicate, 0), []).append(((head[0].predicate, 0), ()))
                if len(head) == 2:
                    starts += ((head[0].predicate, 1), (head[1].predicate, 0))
                continue
            sources = _positions(body)
            for variable, targets in _positions(head).items():
                if variable not in sources:
                    starts += targets
                for source in sources.get(variable, ()):
                    flows.setdefault(source, []).extend((t, sources[variable]) for t in targets)
        self.positions = {*starts, (THING, 0)} if starts else set()
        queue = list(self.positions)
        for position in queue:
            checkpoint()
            for target, needed in flows.get(position, ()):
                if target not in self.positions and self.positions.issuperset(needed):
                    self.positions.add(target)
                    queue.append(target)

    def variables(self, rule: Rule) -> frozenset[Var]:
        """Those of the body that may match an unnamed individual."""
        places = _positions(rule.body)
        return frozenset(v for v in places if self.positions.issuperset(places[v]))

    def describes_unnamed(self, rule: Rule) -> bool:
        """Whether the rule can give a fact about an unnamed individual."""
        places = _positions(rule.body)
        concluded = (term for atom in rule.head for term in atom.args if isinstance(term, Var))
        return any(self.positions.issuperset(places.get(variable, ())) for variable in concluded)

    def leading_to(self, rules: Iterable[Rule]) -> set[Predicate]:
        """The predicates from which unnamed individuals could get to new places in these bodies."""
        starts = [position for rule in rules for position in self._unreached(rule.body)]
        sources: dict[Position, list[Position]] = {}
        for source, flows in self._flows.items() if starts else ():
            for target, _ in () if source in self.positions else flows:
                sources.setdefault(target, []).append(source)
        return {predicate for predicate, _ in reachable(starts, lambda p: sources.get(p, ()))}

    def _unreached(self, atoms: Sequence[Atom]) -> Iterator[Position]:
        for places in _positions(atoms).values():
            yield from (position for position in places if position not in self.positions)


def _positions(atoms: Iterable[Atom]) -> dict[Var, list[Position]]:
    found: dict[Var, list[Position]] = {}
    for predicate, args in atoms:
        for place, term in enumerate(args):
            if isinstance(term, Var):
                found.setdefault(term, []).append((predicate, place))
    return found
