"""The classes and properties that the rules put above and below each other.

`A` is below `B` if the rules lead from `A(s)` to `B(s)`. Only atoms about `s` matter for that, with
their other arguments left blank, since the theory already holds what unnamed values add. Such
atoms are mere propositions, so a whole ontology is classified in about the time it takes to read.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import permutations
from weakref import WeakKeyDictionary

from omqa.core.atoms import THING, Atom, Predicate, variables
from omqa.core.context import Context
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var
from omqa.core.theory import Theory
from omqa.errors import Message
from omqa.interrupts import checkpoint
from omqa.rewrite.existential import rewrite
from omqa.rewrite.schema.reach import rules_of

SUBJECT, VALUE, _BLANK = Var("s"), Var("o"), Var("_")
_THROUGH_INDIVIDUALS = Message(
    "warning",
    "inclusions may be missing: axioms name individuals, and the hierarchy ignores their facts",
    "The members of each class are complete all the same.",
)


class Taxonomy:
    """The hierarchy of classes if the arity is 1, and of properties if it is 2.

    Its atoms are about SUBJECT in the first case, and about SUBJECT and VALUE in the second.
    """

    def __init__(self, rules: Collection[Rule], arity: int):
        self._about = (SUBJECT, VALUE)[:arity]
        self._atoms: list[Atom] = []
        self._numbers: dict[Atom, int] = {}
        self._up: list[list[int]] = []
        self._down: list[list[int]] = []
        self._joint: dict[int, list[tuple[frozenset[int], int]]] = {}
        self._above: dict[int, list[Atom]] = {}
        self._always = [self._number(THING(SUBJECT))] if arity == 1 else []
        for rule in rules:
            checkpoint()
            self._add(rule)
        if arity == 1 and any(atom.args.count(SUBJECT) > 1 for atom in self._atoms):
            for rule in rules:
                checkpoint()
                self._add_for_loops(rule)

    def above(self, atom: Atom) -> Sequence[Atom]:
        """The atoms of classes, or of properties in either direction, that follow from another."""
        if (start := self._numbers.get(atom)) is None:
            return [] if not self._always else self.above(THING(SUBJECT))
        if start not in self._above:
            checkpoint()
            queue = list(dict.fromkeys([start, *self._always]))
            found = set(queue)
            for reached in queue:
                following = self._up[reached]
                if joint := self._joint.get(reached):
                    following = following + [head for body, head in joint if body <= found]
                for number in following:
                    if number not in found:
                        found.add(number)
                        queue.append(number)
            self._above[start] = self._plain(queue[1:])
        return self._above[start]

    def perhaps_below(self, atom: Atom) -> Sequence[Atom] | None:
        """The candidates for being below an atom, which `above` can confirm. None if everything is
        one."""
        queue = [self._numbers[atom]] if atom in self._numbers else []
        found = set(queue)
        for reached in queue:
            checkpoint()
            new = [number for number in dict.fromkeys(self._down[reached]) if number not in found]
            found.update(new)
            queue += new
        return self._plain(queue[1:]) if found.isdisjoint(self._always) else None

    def _plain(self, numbers: Iterable[int]) -> list[Atom]:
        atoms = (self._atoms[number] for number in numbers)
        arity = len(self._about)
        return [
            atom
            for atom in atoms
            if len(atom.args) == arity
            and atom.predicate != THING
            and not atom.predicate.is_internal
        ]

    def _add(self, rule: Rule) -> None:
        terms = [term for atom in rule.body for term in atom.args if type(term) is Var]
        if len(terms) < len(self._about):
            return
        joins = {term for term, uses in Counter(terms).items() if uses > 1} if terms[1:] else set()
        for chosen in permutations(dict.fromkeys(terms), len(self._about)):
            if not joins.issubset(chosen):
                continue
            names: dict[Term, Var] = dict(zip(chosen, self._about, strict=True))
            body = list(self._projected(rule.body, names))
            if len(body) < len(rule.body):
                continue
            for head in self._projected(rule.head, names):
                self._connect(body, head)

    def _add_for_loops(self, rule: Rule) -> None:
        """Add the rule with all its variables made one, for an individual that is its own value."""
        same: dict[Var, Term] = dict.fromkeys(variables(rule.body), SUBJECT)
        if len(same) > 1:
            self._add(Rule(*(tuple(atom.substitute(same) for atom in atoms) for atoms in rule)))

    def _projected(self, atoms: Iterable[Atom], names: dict[Term, Var]) -> Iterator[int]:
        for predicate, args in atoms:
            if all(term in args for term in names):
                kept = [t if isinstance(t, Const) else names.get(t, _BLANK) for t in args]
                yield self._number(Atom(predicate, tuple(kept)))

    def _connect(self, body: Sequence[int], head: int) -> None:
        self._down[head] += body
        if len(body) == 1:
            self._up[body[0]].append(head)
        else:
            for premise in body:
                self._joint.setdefault(premise, []).append((frozenset(body), head))

    def _number(self, atom: Atom) -> int:
        if (number := self._numbers.get(atom)) is None:
            number = self._numbers[atom] = len(self._atoms)
            self._atoms.append(atom)
            self._up.append([])
            self._down.append([])
            for at, term in enumerate(atom.args):
                if isinstance(term, Const) or (term != _BLANK and atom.args.count(term) > 1):
                    vaguer = Atom(atom.predicate, (*atom.args[:at], _BLANK, *atom.args[at + 1 :]))
                    self._connect([number], self._number(vaguer))
        return number


_taxonomies: WeakKeyDictionary[Theory, dict[int, Taxonomy]] = WeakKeyDictionary()


def taxonomy_of(context: Context, arity: int) -> Taxonomy:
    theory = context.knowledge.theory
    if theory.datalog and not all(constant.is_literal for constant in theory.constants):
        context.say(_THROUGH_INDIVIDUALS)
    known = _taxonomies.setdefault(theory, {})
    if arity not in known:
        # These rules may join unnamed values, which rewriting takes out of their bodies.
        rewritten = [
            Rule((Atom(head.predicate, query.head),), query.body)
            for (head, *_), body in sorted(theory.unsaturated)
            for query in rewrite([CQ(head.args, body)], context)
        ]
        known[arity] = Taxonomy([*rules_of(theory), *rewritten], arity)
    return known[arity]


def generic(name: Const, arity: int) -> Atom:
    """The atom that stands for a class or a property."""
    return Atom(Predicate(name.text, arity), (SUBJECT, VALUE)[:arity])
