"""Triple patterns with a variable class or property, or with the vocabulary of the schema.

The work is in omqa.schema, which is imported only for the queries that have such a pattern.
"""

from collections.abc import Sequence

from omqa.compiler.context import Context
from omqa.logic.algebra import Goal
from omqa.logic.atoms import TRIPLE, Atom
from omqa.logic.rules import CQ
from omqa.logic.terms import Var
from omqa.schema.vocabulary import triple_atom

__all__ = ["expand_triples", "triple_atom", "unfold_triple"]


def expand_triples(queries: Sequence[CQ], context: Context) -> list[CQ]:
    """An equivalent union, in which triple patterns need share no unnamed individual."""
    if not any(each.predicate == TRIPLE for query in queries for each in query.body):
        return list(queries)
    from omqa.schema.expansion import Expansion

    expansion = Expansion(context)
    return list({each: None for query in queries for each in expansion.of(query)})


def unfold_triple(
    pattern: Atom, shared: set[Var], context: Context, beside: Sequence[Atom] = ()
) -> Goal:
    """All that a pattern matches. The atoms `beside` it may rule some predicates out."""
    from omqa.schema.patterns import matches

    return matches(pattern, shared, beside, context)
