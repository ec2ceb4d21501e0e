"""Whether one statement can serve every value that `bind` gives."""

from collections import Counter
from collections.abc import Collection

from omqa.core.terms import Const, Var
from omqa.rewrite.schema.vocabulary import TYPE
from omqa.syntax.sparql.tree import Path, Query, Triple, walk


def only_in_atoms(bound: Collection[Var], query: Query) -> bool:
    """Whether the variables occur only as arguments of atoms, where an id stands for them."""
    # A path may put the value itself into an answer.
    if any(isinstance(node, Path) for node in walk(query)) or query.described:
        return False
    uses = Counter(node for node in walk(query) if isinstance(node, Var))
    for node in walk(query.select):
        if isinstance(node, Triple) and isinstance(node.predicate, Const):
            ends = (node.subject,) if node.predicate == TYPE else (node.subject, node.object)
            uses.subtract(end for end in ends if isinstance(end, Var))
    return not any(uses[variable] for variable in bound)


def constants_of(query: Query) -> frozenset[Const]:
    return frozenset(node for node in walk(query) if isinstance(node, Const))
