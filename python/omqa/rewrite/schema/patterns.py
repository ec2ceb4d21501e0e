"""What a triple pattern matches: facts of classes, facts of properties, and the schema."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from omqa.core.algebra import Conjunction, Union
from omqa.core.atoms import THING, TRIPLE, Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.homomorphism import Substitution, unify
from omqa.core.terms import IRI, Const, Term, Var, iri
from omqa.interrupts import checkpoint
from omqa.rewrite.schema.graph import SchemaGraph
from omqa.rewrite.schema.members import has_facts, members, one_of
from omqa.rewrite.schema.reach import ANYTHING, NAMED, TESTS, Ranges, ranges_of_constants, reach_of
from omqa.rewrite.schema.vocabulary import SCHEMA_CLASSES, SCHEMA_PROPERTIES, TYPE


class PatternReading(NamedTuple):
    """A triple pattern taken as a class atom, or as a property atom."""

    unifier: Substitution
    name: Term
    args: tuple[Term, ...]

    def predicates(self, ranges: Ranges, context: Context) -> list[Predicate]:
        """The predicates that the name may stand for, if each argument is in its range."""
        values = reach_of(context).values
        arity = len(self.args)
        if isinstance(self.name, Var):
            candidates = [predicate for predicate in values if predicate.arity == arity]
        else:
            candidates = [Predicate(self.name.text, arity)] if self.name.tag == IRI else []
        for at, term in enumerate(self.args):
            checkpoint()
            allowed = ranges.get(term, ANYTHING)
            candidates = [p for p in candidates if p in values and values[p][at] & allowed]
        return [
            predicate
            for predicate in candidates
            if not predicate.is_internal and predicate not in TESTS
        ]


def readings(pattern: Atom) -> Iterator[PatternReading]:
    subject, predicate, value = pattern.args
    if (unifier := unify([(predicate, TYPE)])) is not None:
        member, name = substitute((subject, value), unifier)
        yield PatternReading(unifier, name, (member,))
    yield PatternReading({}, predicate, (subject, value))


def matches(pattern: Atom, shared: set[Var], beside: Sequence[Atom], context: Context) -> Union:
    """The goal for a pattern whose `shared` variables stand for named terms."""
    kept = tuple(v for v in variables([pattern]) if v in shared or pattern.args.count(v) > 1)
    # Rewriting makes up predicates of which the reach knows nothing.
    ranges = reach_of(context).ranges(atom for atom in beside if not atom.predicate.is_internal)
    if ranges is None:
        return Union(kept, ())
    ranges |= {variable: ranges.get(variable, ANYTHING) & NAMED for variable in kept}
    ranges |= ranges_of_constants((pattern.args[0], pattern.args[2]), context)
    graph = SchemaGraph(context)
    branches: list[Conjunction] = []
    for reading in readings(pattern):
        predicates = reading.predicates(ranges, context)
        for other in beside:
            if variables([other]) == [reading.name] and is_schema_only(other, context):
                names = {row[0].text for row in schema_rows(other, variables([other]), graph)}
                predicates = [predicate for predicate in predicates if predicate.name in names]
        branches += _facts(reading, predicates, kept, ranges, context)
    if rows := schema_rows(pattern, kept, graph):
        branches.append(Conjunction(kept, (one_of(kept, rows, context),) if kept else ()))
    if (mappings := context.knowledge.mappings) and mappings.computes_names:
        branches.append(Conjunction(kept, (Atom(TRIPLE, pattern.args),)))
    return Union(kept, tuple(branches))


def is_schema_only(pattern: Atom, context: Context) -> bool:
    """Whether it is a triple pattern that no fact can match."""
    if pattern.predicate != TRIPLE:
        return False
    _, predicate, value = pattern.args
    if predicate not in SCHEMA_PROPERTIES and not (predicate == TYPE and value in SCHEMA_CLASSES):
        return False
    if (mappings := context.knowledge.mappings) and mappings.computes_names:
        return False
    return not next(readings(pattern)).predicates({}, context)


def schema_rows(pattern: Atom, kept: Sequence[Var], graph: SchemaGraph) -> list[tuple[Const, ...]]:
    """The values of these variables in the schema's triples that match."""
    args, triples = pattern.args, graph.matching(pattern)
    for one, other in ((0, 1), (0, 2), (1, 2)):
        if args[one] == args[other]:
            triples = [triple for triple in triples if triple[one] == triple[other]]
    if tuple(kept) == args:
        return list(triples)
    positions = [args.index(variable) for variable in kept]
    return list({tuple([triple[at] for at in positions]): None for triple in triples})


def _facts(
    reading: PatternReading,
    predicates: Sequence[Predicate],
    kept: tuple[Var, ...],
    ranges: Ranges,
    context: Context,
) -> Iterator[Conjunction]:
    unifier, name, args = reading
    head = substitute(kept, unifier)
    if predicates:
        variable = name if isinstance(name, Var) and name in kept else None
        yield Conjunction(head, members(predicates, args, variable, set(kept), ranges, context))
    # Everything is an owl:Thing, so a variable takes that class only where a fact says so.
    if len(args) == 1 and isinstance(name, Var) and has_facts(THING, context):
        yield Conjunction(head, (THING(*args),)).substitute({name: iri(THING.name)})
