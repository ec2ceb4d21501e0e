"""OWL 2 axioms and expressions, in the shape of the functional syntax."""

from typing import NamedTuple

from omqa.core.rules import Rule
from omqa.core.terms import Const


class Owl(NamedTuple):
    """`kind(args)`, with the keywords and argument order of the functional syntax.

    Named entities, individuals and literals are constants and cardinalities are integers.
    Annotations are left out. A parenthesised list, as in HasKey, has the kind "".
    Where a document does not say which sort a property is, it is taken as an object property.

    >>> from omqa.core.terms import iri
    >>> print(Owl("SubClassOf", (iri("A"), Owl("ObjectMinCardinality", (2, iri("p"))))))
    SubClassOf(<A> ObjectMinCardinality(2 <p>))
    """

    kind: str
    args: tuple["Owl | Const | int", ...]

    def __str__(self) -> str:
        return f"{self.kind}({' '.join(map(str, self.args))})"


Axiom = Owl | Rule


OwlOperand = Owl | Const | int
