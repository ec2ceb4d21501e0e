"""The rules that a query can need, as plain Datalog over the asserted facts."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from omqa.core.atoms import Atom, Predicate, substitute
from omqa.core.context import Context
from omqa.core.datatypes import is_test
from omqa.core.graphs import reachable
from omqa.core.homomorphism import match
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Term, Var
from omqa.core.theory import Theory
from omqa.ontology.normalize import made_up
from omqa.rewrite.existential import rewrite
from omqa.rewrite.hierarchy import AtomPattern, Closure, abstract, hierarchy_of, shared_variables


def adds_answers(head: tuple[Term, ...], atom: Atom, closure: Closure, theory: Theory) -> bool:
    """Whether the Datalog rules of a pattern in the closure can give it an answer that it lacks.

    `Student(X) :- Person(X), takes(X, Y)` finds no new person. Leaving such rules out is what
    keeps defined classes from being recursive.
    """
    for (concluded,), body in theory.datalog[atom.predicate]:
        if (renaming := match(atom.args, concluded.args, {})) is None:
            return True
        answer = substitute(head, renaming)
        if not any(answer in closure.implied_by(atom) for atom in body):
            return True
    return False


class Needed(NamedTuple):
    derived: dict[Predicate, list[Rule]]
    """Those of `Theory.datalog`, with their bodies rewritten where they need it."""
    plain: list[Rule]
    """The same and the linear rules, as Datalog in which no atom stands for others."""
    asserted: list[Predicate]


class Dependencies:
    """Follows rules back from the query (the dependency graph of Pérez-Urbina et al.), then
    keeps those that can fire on the predicates that have facts."""

    def __init__(self, context: Context):
        self._context = context
        self._theory = context.knowledge.theory
        self._hierarchy = hierarchy_of(self._theory)
        self._patterns: dict[Predicate, AtomPattern] = {}
        # Each plain rule, with the Datalog rule that it stands for.
        self._rules: list[tuple[Rule, Rule | None]] = []

    def needed_by(self, called: Iterable[Predicate]) -> Needed:
        reached = reachable(called, self._premises)
        asserted = [predicate for predicate in reached if self._may_have_facts(predicate)]
        live = self._firing(asserted)
        derived: dict[Predicate, list[Rule]] = {}
        for _, source in live:
            if source:
                derived.setdefault(source.head[0].predicate, []).append(source)
        return Needed(derived, [rule for rule, _ in live], asserted)

    def _may_have_facts(self, predicate: Predicate) -> bool:
        knowledge = self._context.knowledge
        if self._context.options.prune != "summary":
            return not predicate.is_internal
        is_stored = predicate in knowledge.stored_summary.facts
        return is_stored or is_test(predicate) or knowledge.is_mapped(predicate)

    def _premises(self, predicate: Predicate) -> list[Predicate]:
        first = len(self._rules)
        if pattern := self._patterns.get(predicate):
            self._rules.append((Rule((predicate(*pattern.head),), (pattern.atom,)), None))
            for head, below in self._hierarchy.directly_below(pattern):
                self._rules.append((self._plain(Rule((predicate(*head),), (below,))), None))
        # Where the saturation has had its say, no body needs an unnamed individual.
        is_saturated = self._theory.is_all_horn
        for rule in self._theory.linear.get(predicate, ()):
            if len(rule.head) == 1 and not _is_existential(rule):
                self._rules.append((rule if is_saturated else self._plain(rule), None))
        for rule in self._theory.datalog.get(predicate, ()):
            if self._theory.piecewise or rule in self._theory.unsaturated:
                self._rules += (
                    (self._plain(rewriting), rewriting) for rewriting in self._rewritten(rule)
                )
            else:
                self._rules.append((rule if is_saturated else self._plain(rule), rule))
        return [atom.predicate for rule, _ in self._rules[first:] for atom in rule.body]

    def _rewritten(self, rule: Rule) -> Iterator[Rule]:
        (head,) = rule.head
        for query in rewrite([CQ(head.args, rule.body)], self._context):
            yield Rule((Atom(head.predicate, query.head),), query.body)

    def _plain(self, rule: Rule) -> Rule:
        """An atom with a variable that occurs nowhere else also holds by existential rules."""
        if len(rule.body) == 1 and rule.body[0].args == rule.head[0].args:
            return rule
        shared = shared_variables(CQ(rule.head[0].args, rule.body))
        body = []
        for atom in rule.body:
            if all(term in shared or not isinstance(term, Var) for term in atom.args):
                body.append(atom)
            else:
                slots, pattern = abstract(atom, shared)
                predicate = made_up("some", pattern, len(slots))
                self._patterns[predicate] = pattern
                body.append(Atom(predicate, slots))
        return Rule(rule.head, tuple(body))

    def _firing(self, asserted: Sequence[Predicate]) -> list[tuple[Rule, Rule | None]]:
        missing = [len(rule.body) for rule, _ in self._rules]
        readers: dict[Predicate, list[int]] = {}
        for number, (rule, _) in enumerate(self._rules):
            for atom in rule.body:
                readers.setdefault(atom.predicate, []).append(number)

        def fired_by(predicate: Predicate) -> Iterator[Predicate]:
            for number in readers.get(predicate, ()):
                missing[number] -= 1
                if not missing[number]:
                    yield self._rules[number][0].head[0].predicate

        stated = [rule.head[0].predicate for rule, _ in self._rules if not rule.body]
        reachable([*asserted, *stated], fired_by)
        return [rule for rule, left in zip(self._rules, missing, strict=True) if not left]


def _is_existential(linear: Rule) -> bool:
    return linear.head[0].args != linear.body[0].args and bool(linear.existentials)
