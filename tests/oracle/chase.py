"""Certain answers by the chase, bracketed so that an endless chase still gives a verdict.

The Skolem chase up to some depth is entailed, so its answers are certain. Reusing a few nulls
below that depth completes it to a model, so no other answer than the model's is certain. Where
the two agree, the result is exact.
"""

from collections import defaultdict
from typing import NamedTuple

NAMESPACE = "http://example.org/"
XSD = "http://www.w3.org/2001/XMLSchema#"
# Built-in unary predicates. They hold for the terms of the given facts.
THING, INTEGER = "owl:Thing", "xsd:integer"

DEPTHS = (2, 3, 5, 8)
MOST_FACTS = 2500
FOLDED_LEVELS = 5


class Null(NamedTuple):
    depth: int
    rule: int
    variable: str
    frontier: tuple


class Answers(NamedTuple):
    certain: frozenset
    possible: frozenset | None
    """None if no model was small enough to build."""

    @property
    def exact(self):
        return self.certain == self.possible

    def allow(self, rows):
        return self.certain <= rows and (self.possible is None or rows <= self.possible)


class TooLarge(Exception):
    pass


def name(local):
    return f"<{NAMESPACE}{local}>"


def integer(value):
    return f'"{value}"^^<{XSD}integer>'


def is_variable(term):
    return isinstance(term, str) and term[0] == "?"


def is_literal(term):
    return isinstance(term, str) and term[0] == '"'


def is_named(term):
    """False for the data's unknown values and the chase's nulls."""
    return isinstance(term, str) and term[0] in '<"'


def variables(atoms):
    return list({term: None for atom in atoms for term in atom[1:] if is_variable(term)})


def substitute(atom, binding):
    return (atom[0], *(binding.get(term, term) for term in atom[1:]))


class Instance:
    """A set of facts that keeps their order, so that a seed always gives the same case."""

    def __init__(self, facts=()):
        self.facts = {}
        self._index = defaultdict(list)
        for fact in facts:
            self.add(fact)

    def add(self, fact):
        if fact in self.facts:
            return False
        self.facts[fact] = None
        self._index[fact[0]].append(fact)
        for position, term in enumerate(fact[1:]):
            self._index[fact[0], position, term].append(fact)
        return True

    def matches(self, atoms, binding):
        if not atoms:
            yield binding
            return
        choices = [self._candidates(substitute(atom, binding)) for atom in atoms]
        best = min(range(len(atoms)), key=lambda n: len(choices[n]))
        rest = atoms[:best] + atoms[best + 1 :]
        for fact in choices[best]:
            if (extended := match(atoms[best], fact, binding)) is not None:
                yield from self.matches(rest, extended)

    def answers(self, query, accept=is_named):
        rows = set()
        for head, body in query:
            self._collect(head, tuple(body), {}, accept, rows)
        return frozenset(rows)

    def _collect(self, head, atoms, binding, accept, rows):
        """Binds the head first, after which one match of the other atoms is enough."""
        row = tuple(binding.get(term, term) for term in head)
        if not all(is_variable(term) or accept(term) for term in row):
            return
        unbound = {term for term in row if is_variable(term)}
        if not unbound:
            if row not in rows and next(self.matches(atoms, binding), None) is not None:
                rows.add(row)
            return
        chosen = next(atom for atom in atoms if unbound.intersection(atom[1:]))
        rest = tuple(atom for atom in atoms if atom != chosen)
        for extended in self.matches((chosen,), binding):
            self._collect(head, rest, extended, accept, rows)

    def _candidates(self, atom):
        keys = [(atom[0], n, term) for n, term in enumerate(atom[1:]) if not is_variable(term)]
        return min((self._index.get(key, ()) for key in [atom[0], *keys]), key=len)


def match(atom, fact, binding):
    if atom[0] != fact[0] or len(atom) != len(fact):
        return None
    extended = dict(binding)
    for term, value in zip(atom[1:], fact[1:], strict=True):
        if (extended.setdefault(term, value) if is_variable(term) else term) != value:
            return None
    return extended


def built_in_facts(facts):
    for term in {term: None for fact in facts for term in fact[1:]}:
        if not is_literal(term):
            yield (THING, term)
        elif term.endswith(f"<{XSD}integer>"):
            yield (INTEGER, term)


def chase(rules, facts, depth, fold=False):
    """The facts down to `depth` nulls deep, and whether they are a model. With `fold` they are."""
    instance = Instance([*facts, *built_in_facts(facts)])
    triggers = defaultdict(list)
    for number, (head, body) in enumerate(rules):
        frontier = [v for v in variables(body) if v in variables(head)]
        invented = [v for v in variables(head) if v not in frontier]
        for n, atom in enumerate(body):
            rest = (*body[:n], *body[n + 1 :])
            triggers[atom[0]].append((number, head, atom, rest, frontier, invented))
    complete, agenda = True, list(instance.facts)
    for fact in agenda:
        for number, head, atom, rest, frontier, invented in triggers[fact[0]]:
            if (start := match(atom, fact, {})) is None:
                continue
            for binding in list(instance.matches(rest, start)):
                parents = tuple(binding[v] for v in frontier)
                level = 1 + max((t.depth for t in parents if isinstance(t, Null)), default=0)
                if invented and level > depth:
                    if not fold:
                        complete = False
                        continue
                    level, parents = depth + 1 + (level - depth - 1) % FOLDED_LEVELS, ()
                nulls = {v: Null(level, number, v, parents) for v in invented}
                derived = [substitute(each, binding | nulls) for each in head]
                agenda.extend(each for each in derived if instance.add(each))
            if len(agenda) > MOST_FACTS + len(facts):
                raise TooLarge
    return instance, complete


class Oracle:
    """Answers queries over one set of rules and facts. Constraints play no part."""

    def __init__(self, rules, facts):
        self._rules = [rule for rule in rules if rule[0]]
        self._facts = list(facts)
        self._chases = {}

    def instance(self, depth=DEPTHS[0], fold=False):
        """A chase and whether it is a model, or None if it is too large."""
        if (depth, fold) not in self._chases:
            try:
                self._chases[depth, fold] = chase(self._rules, self._facts, depth, fold)
            except TooLarge:
                self._chases[depth, fold] = None
        return self._chases[depth, fold]

    def answers(self, query, accept=is_named):
        """A name that only the query has denotes an individual too, so what holds of everything
        holds of it. That is allowed as an answer, but not demanded."""
        found = self._answers(query, accept)
        known = {term for fact in self._facts for term in fact[1:]}
        terms = {term for _, body in query for atom in body for term in atom[1:]}
        strangers = sorted(term for term in terms - known if term.startswith("<"))
        if not strangers or found.possible is None:
            return found
        wider = Oracle(self._rules, [*self._facts, *((THING, term) for term in strangers)])
        possible = wider._answers(query, accept).possible
        return Answers(found.certain, possible)

    def _answers(self, query, accept):
        certain, possible = Instance(self._facts).answers(query, accept), None
        for depth in DEPTHS:
            if (entailed := self.instance(depth)) is None:
                break
            certain = entailed[0].answers(query, accept)
            if entailed[1]:
                return Answers(certain, certain)
            if (model := self.instance(depth, fold=True)) is not None:
                rows = model[0].answers(query, accept)
                possible = rows if possible is None else possible & rows
            if certain == possible:
                break
        return Answers(certain, possible)
