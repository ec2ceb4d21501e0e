"""Triple patterns with a variable class or property, or with the vocabulary of the schema.

The work is in the package schema, which is imported only for the queries that have such a pattern.
"""

from collections.abc import Sequence

from omqa.core.algebra import Goal
from omqa.core.atoms import TRIPLE, Atom
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.core.terms import Var


def expand_triples(queries: Sequence[CQ], context: Context) -> list[CQ]:
    """An equivalent union, in which triple patterns need share no unnamed individual."""
    if not any(atom.predicate == TRIPLE for query in queries for atom in query.body):
        return list(queries)
    from omqa.rewrite.schema.expansion import Expansion

    expansion = Expansion(context)
    return list({expanded: None for query in queries for expanded in expansion.of(query)})


def unfold_triple(
    pattern: Atom, shared: set[Var], context: Context, beside: Sequence[Atom] = ()
) -> Goal:
    """All that a pattern matches. The atoms `beside` it may rule some predicates out."""
    from omqa.rewrite.schema.patterns import matches

    return matches(pattern, shared, beside, context)
