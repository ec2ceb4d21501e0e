"""Give the variable classes and properties of a query their values, where that is needed or pays.

It is needed where the pattern may match an unnamed individual that another atom shares, since
the rewriter has to know the predicate. It pays where the schema allows only a few values.
"""

from collections.abc import Iterator

from omqa.core.atoms import TRIPLE, Atom, substitute, variables
from omqa.core.context import Context
from omqa.core.homomorphism import Substitution, unify
from omqa.core.rules import CQ
from omqa.core.terms import Var, iri
from omqa.rewrite.budget import Budget
from omqa.rewrite.hierarchy import shared_variables
from omqa.rewrite.schema.graph import SchemaGraph
from omqa.rewrite.schema.patterns import is_schema_only, readings, schema_rows
from omqa.rewrite.schema.reach import ANYTHING, NAMED, ranges_of_constants, reach_of
from omqa.rewrite.schema.vocabulary import triple_atom

# Each value makes a copy of the query, so past this many a join with their list is cheaper.
_MOST_COPIES = 24


class Expansion:
    def __init__(self, context: Context):
        self._context = context
        self._graph = SchemaGraph(context)
        self._budget = Budget(
            context.options.budget,
            "giving variable classes and properties their values",
            'Name more of them, or set the option "existential" to false.',
        )

    def of(self, query: CQ) -> Iterator[CQ]:
        for narrowed in self._by_schema(_plain(query), _MOST_COPIES):
            yield from self._for_unnamed(narrowed, frozenset())

    def _by_schema(self, query: CQ, most: int) -> Iterator[CQ]:
        """Solve a pattern that only the schema can match, if that tells another pattern more."""
        patterns = [atom for atom in query.body if atom.predicate == TRIPLE]
        for pattern in sorted(patterns, key=lambda atom: len(variables([atom]))):
            own = variables([pattern])
            others = variables(other for other in patterns if other != pattern)
            if len(own) != 1 or own[0] not in others or not is_schema_only(pattern, self._context):
                continue
            if len(rows := schema_rows(pattern, own, self._graph)) <= most:
                rest = CQ(query.head, tuple(atom for atom in query.body if atom != pattern))
                for (value,) in rows:
                    yield from self._by_schema(_plain(rest, {own[0]: value}), most // len(rows))
                return
        yield query

    def _for_unnamed(self, query: CQ, settled: frozenset[Atom]) -> Iterator[CQ]:
        """The query, and a copy for each predicate by which a pattern may share an unnamed
        individual.

        The `settled` patterns are to share named terms only.
        """
        self._budget.spend(len(query.body))
        patterns = [atom for atom in query.body if atom.predicate == TRIPLE]
        pattern = next((atom for atom in patterns if atom not in settled), None)
        reach = reach_of(self._context) if patterns else None
        if pattern is None or reach is None or not reach.unnamed:
            yield query
            return
        if (ranges := reach.ranges(query.body)) is None:
            return
        yield from self._for_unnamed(query, settled | {pattern})

        subject, _, value = pattern.args
        named = {*query.head, *(atom.args[1] for atom in patterns)}
        named.update(term for atom in settled for term in atom.args)
        shared = shared_variables(query) | ({subject} if subject == value else set())
        ranges |= ranges_of_constants((subject, value), self._context)
        ranges |= {term: ranges.get(term, ANYTHING) & NAMED for term in named}
        for reading in readings(pattern):
            predicates = {
                predicate: None
                for term in reading.args
                if isinstance(term, Var) and term in shared and term not in named
                for predicate in reading.predicates(
                    ranges | {term: ranges.get(term, ANYTHING) & reach.unnamed}, self._context
                )
            }
            for predicate in predicates:
                unifier = unify([*reading.unifier.items(), (reading.name, iri(predicate.name))])
                if unifier is not None:
                    chosen = Atom(predicate, reading.args)
                    body = tuple(chosen if atom == pattern else atom for atom in query.body)
                    done = frozenset(atom.substitute(unifier) for atom in settled)
                    yield from self._for_unnamed(_plain(CQ(query.head, body), unifier), done)


def _plain(query: CQ, values: Substitution | None = None) -> CQ:
    """The query with the values put in, and plain atoms for the patterns that now are such."""
    atoms = (atom.substitute(values or {}) for atom in query.body)
    body = (triple_atom(*atom.args) if atom.predicate == TRIPLE else atom for atom in atoms)
    return CQ(substitute(query.head, values or {}), tuple(dict.fromkeys(body)))
