"""Basic graph patterns, through the rewriter and the summary.

A pattern has one solution for each match in which every variable has a named value, and one more
for each row of its shared variables that only unnamed individuals give.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod

from omqa.compiler.passes import compile_program, compile_queries
from omqa.core.atoms import TRIPLE, substitute
from omqa.core.context import Context
from omqa.core.datatypes import is_datatype
from omqa.core.rules import CQ
from omqa.core.terms import IRI, Const, Term, Var
from omqa.errors import Message
from omqa.rewrite.schema.vocabulary import TYPE
from omqa.rewrite.triples import triple_atom
from omqa.sparql.anchors import chain_to_constant
from omqa.sparql.choices import Choices
from omqa.sparql.classes import without_class_expressions
from omqa.sparql.paths import (
    UNNAMED_IN_PATH,
    Conjuncts,
    PathProgram,
    atoms_of,
    count_alternatives,
    is_repeat,
    single_steps,
    spell_out,
)
from omqa.sparql.rows import NO_ROWS, Combiner, Rows
from omqa.sparql.unnamed import has_unnamed, needs_unnamed
from omqa.sparql.values import fixed
from omqa.sqlgen.encoding import Relation
from omqa.syntax.sparql.tree import Basic, Path, Triple, mentioned, walk
from omqa.translate.names import notice_if_unknown

# Up to so many copies of a pattern are made, for the choices of values or for `|`.
_FEW_CHOICES = 8
_FEW_ALTERNATIVES = 32
_LITERAL_SUBJECT = Message(
    "notice",
    'with "existential": false a datatype has no members, as no triple has a literal for subject',
    "Use FILTER(DATATYPE(?v) = …) or isLiteral(?v).",
)


@dataclass(frozen=True)
class BasicPatterns:
    combiner: Combiner
    shared: Collection[Var]
    """The variables that are used in more than one place. The others are existential."""
    bound: Mapping[Var, Const]
    choices: Choices
    anchors: Sequence[Triple]
    as_set: bool
    """Whether duplicates make no difference."""

    @property
    def context(self) -> Context:
        return self.combiner.context

    def solutions(self, patterns: Sequence[Basic]) -> Rows:
        """The join of the patterns. They become one query if that changes no count."""
        for pattern in patterns:
            self._notice_unknown(pattern)
        together: list[Triple] = []
        apart: list[Sequence[Triple]] = []
        for pattern in patterns:
            if self.as_set or len(patterns) == 1 or not self._needs_unnamed(pattern.triples):
                together += pattern.triples
            else:
                apart.append(pattern.triples)
        parts = map(self._pattern, [together, *apart] if together else apart)
        bound = {v: fixed(self.bound[v]) for v in mentioned(tuple(patterns)) if v in self.bound}
        return reduce(self.combiner.join, parts, Rows(bound))

    def _pattern(self, triples: Sequence[Triple]) -> Rows:
        triples = without_class_expressions(substituted(triples, self.bound), self.context)
        triples = tuple(single_steps(triples))
        if not self.context.options.existential and any(map(_types_a_literal, triples)):
            self.context.say(_LITERAL_SUBJECT)
            return NO_ROWS
        forks = [triple for triple in triples if count_alternatives(triple.predicate) > 1]
        if (
            len(forks) > 1
            and prod(count_alternatives(f.predicate) for f in forks) > _FEW_ALTERNATIVES
        ):
            return self._fork_by_fork(forks, [triple for triple in triples if triple not in forks])
        head = tuple(variable for variable in mentioned(tuple(triples)) if variable in self.shared)
        alternatives = spell_out(triples)
        if self.as_set:
            return self._answers(head, alternatives)
        return self.combiner.union([self._counted(head, each) for each in alternatives])

    def _fork_by_fork(self, forks: list[Triple], others: list[Triple]) -> Rows:
        """A join of unions, where the union of joins would be large."""
        parts = [(fork,) for fork in forks] + ([tuple(others)] if others else [])
        uses = [variable for part in parts for variable in mentioned(part)]
        links = {v for v in uses if uses.count(v) > 1 and v not in self.shared}
        if (
            links
            and self.context.options.existential
            and has_unnamed(self.context.knowledge.theory)
        ):
            self.context.say(UNNAMED_IN_PATH)
        linked = replace(self, shared={*self.shared, *links})
        return reduce(self.combiner.join, map(linked._pattern, parts)).project(self.shared)

    def _counted(self, head: tuple[Var, ...], triples: Conjuncts) -> Rows:
        every = (*head, *(variable for variable in mentioned(triples) if variable not in head))
        named = self._answers(every, [triples]).project(head)
        if every == head or not self._needs_unnamed(triples):
            return named
        certain = self._answers(head, [triples])
        return self.combiner.left_join(certain, self.combiner.nullable(named))

    def _needs_unnamed(self, triples: Sequence[Triple]) -> bool:
        if any(isinstance(triple.predicate, Path) for triple in triples):
            return self.context.options.existential and has_unnamed(self.context.knowledge.theory)
        return needs_unnamed(atoms_of(triples), self.shared, self.context)

    def _answers(self, head: tuple[Var, ...], alternatives: Sequence[Conjuncts]) -> Rows:
        choices = {
            variable: self.choices[variable] for variable in head if variable in self.choices
        }
        if not all(choices.values()):
            return NO_ROWS
        if not choices:
            alternatives = [(*own, *chain_to_constant(own, self.anchors)) for own in alternatives]
        repeats = any(is_repeat(triple) for triples in alternatives for triple in triples)
        if repeats or prod(map(len, choices.values())) > _FEW_CHOICES:
            cases = [(head, triples) for triples in alternatives]
            return self.combiner.of_relation(self._relation(cases, choices), head)
        single = {variable: values[0] for variable, values in choices.items() if len(values) == 1}
        open_head = tuple(variable for variable in head if variable not in single)
        copies = list(_copies(open_head, alternatives, choices))
        rows = self.combiner.of_relation(self._relation(copies, {}), open_head)
        return rows.with_values({variable: fixed(value) for variable, value in single.items()})

    def _relation(
        self, cases: Sequence[tuple[tuple[Term, ...], Conjuncts]], choices: Choices
    ) -> Relation:
        paths = any(isinstance(t.predicate, Path) for _, triples in cases for t in triples)
        if not paths and not choices:
            queries = [CQ(head, tuple(atoms_of(triples))) for head, triples in cases]
            return compile_queries(queries, self.context)
        builder = PathProgram(self.context)
        branches = [b for head, triples in cases for b in builder.branches(head, triples, choices)]
        return compile_program(builder.program(len(cases[0][0]), branches), self.context)

    def _notice_unknown(self, pattern: Basic) -> None:
        for triple in pattern.triples:
            verbs = [triple.predicate]
            if isinstance(triple.predicate, Path):
                verbs = [each for each in walk(triple.predicate) if isinstance(each, Const)]
            for verb in verbs:
                if isinstance(verb, Const) and verb.tag == IRI:
                    value = triple.object if verb is triple.predicate else Var("any")
                    predicate = triple_atom(triple.subject, verb, value).predicate
                    if predicate != TRIPLE:
                        notice_if_unknown(predicate, self.context)


def _types_a_literal(triple: Triple) -> bool:
    is_named = triple.predicate == TYPE and isinstance(triple.object, Const)
    return is_named and is_datatype(atoms_of([triple])[0].predicate)


def _copies(
    head: tuple[Var, ...], alternatives: Sequence[Conjuncts], choices: Choices
) -> Iterator[tuple[tuple[Term, ...], Conjuncts]]:
    for values in product(*choices.values()):
        chosen = dict(zip(choices, values, strict=True))
        for triples in alternatives:
            yield substitute(head, chosen), substituted(triples, chosen)


def substituted(triples: Sequence[Triple], values: Mapping[Var, Const]) -> Conjuncts:
    def changed(triple: Triple) -> Triple:
        subject, value = substitute((triple.subject, triple.object), values)
        verb = triple.predicate
        return Triple(subject, values.get(verb, verb) if isinstance(verb, Var) else verb, value)

    return tuple(map(changed, triples))
