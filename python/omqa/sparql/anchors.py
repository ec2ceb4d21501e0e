"""Narrows a pattern by the constants of the patterns that it will be joined with.

In `:ann :knows ?x OPTIONAL { ?x :name ?n }`, PostgreSQL cannot pass ?x into a subquery with
DISTINCT, and would list every name. So the optional pattern is compiled with
`:ann :knows ?x` beside it.
"""

from collections.abc import Sequence

from omqa.core.terms import Const, Var
from omqa.rewrite.schema.vocabulary import TYPE
from omqa.syntax.sparql.tree import Triple, mentioned

_LONGEST_CHAIN = 3


def chain_to_constant(own: Sequence[Triple], others: Sequence[Triple]) -> tuple[Triple, ...]:
    """The fewest of the other triples that link one of these to an individual or a value."""
    if any(map(_has_constant, own)):
        return ()
    plain = [triple for triple in others if isinstance(triple.predicate, Const)]
    chains: dict[Var, tuple[Triple, ...]] = dict.fromkeys(mentioned(tuple(own)), ())
    for _ in range(_LONGEST_CHAIN):
        reached = dict(chains)
        for triple in plain:
            ends = mentioned(triple)
            if known := [end for end in ends if end in reached]:
                chain = (*reached[known[0]], triple)
                if _has_constant(triple):
                    return chain
                chains.update({end: chain for end in ends if end not in chains})
    return ()


def _has_constant(triple: Triple) -> bool:
    names_value = isinstance(triple.object, Const) and triple.predicate != TYPE
    return names_value or isinstance(triple.subject, Const)
