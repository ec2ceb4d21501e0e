"""What a triple pattern matches: facts of classes, facts of properties, and the schema."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from omqa.compiler.context import Context
from omqa.interrupts import checkpoint
from omqa.logic.algebra import Conjunction, Union, Values
from omqa.logic.atoms import THING, TRIPLE, Atom, Predicate, substitute
from omqa.logic.homomorphism import Substitution, unify
from omqa.logic.terms import IRI, Const, Term, Var, iri
from omqa.schema.graph import SchemaGraph
from omqa.schema.members import has_facts, members
from omqa.schema.reach import ANYTHING, NAMED, TESTS, Ranges, ranges_of_constants, reach_of
from omqa.schema.vocabulary import TYPE


class Reading(NamedTuple):
    """A triple pattern taken as a class atom, or as a property atom."""

    unifier: Substitution
    name: Term
    args: tuple[Term, ...]

    def predicates(self, ranges: Ranges, context: Context) -> list[Predicate]:
        """Those that the name may stand for, if each argument is in its range."""
        values = reach_of(context).values
        arity = len(self.args)
        if isinstance(self.name, Var):
            candidates = [each for each in values if each.arity == arity]
        else:
            candidates = [Predicate(self.name.text, arity)] if self.name.tag == IRI else []
        for at, term in enumerate(self.args):
            checkpoint()
            allowed = ranges.get(term, ANYTHING)
            candidates = [p for p in candidates if p in values and values[p][at] & allowed]
        return [each for each in candidates if not each.is_internal and each not in TESTS]


def readings(pattern: Atom) -> Iterator[Reading]:
    subject, predicate, value = pattern.args
    if (unifier := unify([(predicate, TYPE)])) is not None:
        member, name = substitute((subject, value), unifier)
        yield Reading(unifier, name, (member,))
    yield Reading({}, predicate, (subject, value))


def matches(pattern: Atom, shared: set[Var], beside: Sequence[Atom], context: Context) -> Union:
    """The goal for a pattern whose `shared` variables stand for named terms."""
    variables = [term for term in pattern.args if isinstance(term, Var)]
    kept = tuple(v for v in dict.fromkeys(variables) if v in shared or variables.count(v) > 1)
    # Rewriting makes up predicates of which the reach knows nothing.
    ranges = reach_of(context).ranges(each for each in beside if not each.predicate.is_internal)
    if ranges is None:
        return Union(kept, ())
    ranges |= {variable: ranges.get(variable, ANYTHING) & NAMED for variable in kept}
    ranges |= ranges_of_constants((pattern.args[0], pattern.args[2]), context)
    branches = [
        branch for reading in readings(pattern) for branch in _facts(reading, kept, ranges, context)
    ]
    if rows := schema_rows(pattern, kept, SchemaGraph(context.knowledge)):
        branches.append(Conjunction(kept, (Values(kept, tuple(rows)),) if kept else ()))
    if (mappings := context.knowledge.mappings) and mappings.computes_names:
        branches.append(Conjunction(kept, (Atom(TRIPLE, pattern.args),)))
    return Union(kept, tuple(branches))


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
    reading: Reading, kept: tuple[Var, ...], ranges: Ranges, context: Context
) -> Iterator[Conjunction]:
    unifier, name, args = reading
    head = substitute(kept, unifier)
    if predicates := reading.predicates(ranges, context):
        variable = name if isinstance(name, Var) and name in kept else None
        yield Conjunction(head, members(predicates, args, variable, set(kept), ranges, context))
    # Everything is an owl:Thing, so a variable takes that class only where a fact says so.
    if len(args) == 1 and isinstance(name, Var) and has_facts(THING, context):
        yield Conjunction(head, (THING(*args),)).substitute({name: iri(THING.name)})
