"""Basic graph patterns, which are what the ontology rewrites.

A pattern has one solution for each match in which every variable has a named value, and one more
for each row of its shared variables that only unnamed individuals give.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod

from omqa.core.algebra import BasicPattern, Conjunction, Union
from omqa.core.atoms import TRIPLE, substitute
from omqa.core.context import Context
from omqa.core.datatypes import is_datatype
from omqa.core.terms import IRI, Const, Var
from omqa.errors import Message
from omqa.rewrite.schema.vocabulary import TYPE, triple_atom
from omqa.syntax.sparql.tree import Basic, Path, Triple, mentioned, walk
from omqa.translate.names import notice_if_unknown
from omqa.translate.paths import (
    UNNAMED_IN_PATH,
    Conjuncts,
    PathPatterns,
    atoms_of,
    count_alternatives,
    expand_paths,
    single_steps,
)
from omqa.translate.solutions import NEVER, Correlation, Solutions, Translator
from omqa.translate.unnamed import needs_unnamed

# Replaces the class expressions among a pattern's triples with what they mean.
ClassReader = Callable[[Sequence[Triple], Context], Sequence[Triple]]

# Up to so many copies of a pattern are made for `|`.
_FEW_ALTERNATIVES = 32
_LITERAL_SUBJECT = Message(
    "notice",
    'with "existential": false a datatype has no members, as no triple has a literal for subject',
    "Use FILTER(DATATYPE(?v) = …) or isLiteral(?v).",
)


@dataclass(frozen=True)
class BasicPatterns:
    translator: Translator
    read_classes: ClassReader
    shared: Collection[Var]
    """The variables that are used in more than one place. The others are existential."""
    as_set: bool
    """Whether duplicates make no difference."""

    @property
    def context(self) -> Context:
        return self.translator.context

    def solutions(self, patterns: Sequence[Basic]) -> Solutions:
        """The join of the patterns. They become one query if that changes no count."""
        together: list[Triple] = []
        apart: list[Sequence[Triple]] = []
        for pattern in patterns:
            self._notice_unknown(pattern)
            if self.as_set or len(patterns) == 1 or not self._needs_unnamed(pattern.triples):
                together += pattern.triples
            else:
                apart.append(pattern.triples)
        parts = map(self._pattern, [together, *apart] if together else apart)
        return reduce(self.translator.join, parts, Solutions())

    def _pattern(self, triples: Sequence[Triple]) -> Solutions:
        triples = self.read_classes(_substituted(triples, self.translator.bound), self.context)
        triples = tuple(single_steps(triples))
        if not self.context.options.existential and any(map(_types_a_literal, triples)):
            self.context.say(_LITERAL_SUBJECT)
            return Solutions((NEVER,))
        forks = [triple for triple in triples if count_alternatives(triple.predicate) > 1]
        if forks[1:] and prod(count_alternatives(f.predicate) for f in forks) > _FEW_ALTERNATIVES:
            return self._fork_by_fork(forks, [triple for triple in triples if triple not in forks])
        head = tuple(variable for variable in mentioned(tuple(triples)) if variable in self.shared)
        alternatives = expand_paths(triples)
        if self.as_set:
            return self._answers(head, alternatives)
        return self.translator.union([self._counted(head, triples) for triples in alternatives])

    def _fork_by_fork(self, forks: list[Triple], others: list[Triple]) -> Solutions:
        """A join of unions, where the union of joins would be large."""
        parts = [(fork,) for fork in forks] + ([tuple(others)] if others else [])
        uses = [variable for part in parts for variable in mentioned(part)]
        links = {v for v in uses if uses.count(v) > 1 and v not in self.shared}
        if links and self._has_unnamed:
            self.context.say(UNNAMED_IN_PATH)
        linked = replace(self, shared={*self.shared, *links})
        return reduce(self.translator.join, map(linked._pattern, parts)).project(self.shared)

    def _counted(self, head: tuple[Var, ...], triples: Conjuncts) -> Solutions:
        every = (*head, *(variable for variable in mentioned(triples) if variable not in head))
        if every == head or not self._needs_unnamed(triples):
            return self._answers(every, [triples]).project(head)
        certain = Correlation(self.translator, self._answers(head, [triples]), None)
        return self.translator.left_join(certain, self._answers(every, [triples]).project(head))

    @property
    def _has_unnamed(self) -> bool:
        return self.context.options.existential and self.context.knowledge.theory.has_existentials

    def _needs_unnamed(self, triples: Sequence[Triple]) -> bool:
        if any(isinstance(triple.predicate, Path) for triple in triples):
            return self._has_unnamed
        return needs_unnamed(atoms_of(triples), self.shared, self.context)

    def _answers(self, head: tuple[Var, ...], alternatives: Sequence[Conjuncts]) -> Solutions:
        if any(isinstance(t.predicate, Path) for triples in alternatives for t in triples):
            paths = PathPatterns(self.context, self.translator.definitions)
            branches = tuple(b for triples in alternatives for b in paths.branches(head, triples))
            return self.translator.relation(head, lambda args: Union(args, branches))
        queries = tuple(Conjunction(head, tuple(atoms_of(triples))) for triples in alternatives)
        return self.translator.relation(head, lambda args: BasicPattern(args, queries))

    def _notice_unknown(self, pattern: Basic) -> None:
        for triple in pattern.triples:
            verbs = [triple.predicate]
            if isinstance(triple.predicate, Path):
                verbs = [part for part in walk(triple.predicate) if isinstance(part, Const)]
            for verb in verbs:
                if isinstance(verb, Const) and verb.tag == IRI:
                    value = triple.object if verb is triple.predicate else Var("any")
                    predicate = triple_atom(triple.subject, verb, value).predicate
                    if predicate != TRIPLE:
                        notice_if_unknown(predicate, self.context)


def _types_a_literal(triple: Triple) -> bool:
    is_named = triple.predicate == TYPE and isinstance(triple.object, Const)
    return is_named and is_datatype(atoms_of([triple])[0].predicate)


def _substituted(triples: Sequence[Triple], values: Mapping[Var, Const]) -> Conjuncts:
    def changed(triple: Triple) -> Triple:
        subject, value = substitute((triple.subject, triple.object), values)
        verb = triple.predicate
        return Triple(subject, values.get(verb, verb) if isinstance(verb, Var) else verb, value)

    return tuple(map(changed, triples))
