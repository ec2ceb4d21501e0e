"""An ontology compiled to rules, sorted by how a query uses them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from omqa.logic.atoms import Predicate
from omqa.logic.rules import Rule
from omqa.logic.terms import Const

RulesByHead = Mapping[Predicate, Sequence[Rule]]


@dataclass(frozen=True, eq=False)
class Theory:
    """Never changed once made: what is derived from it is cached by its identity."""

    linear: RulesByHead = field(default_factory=dict)
    """Rules with one body atom, existential or not, under each predicate of their head."""
    datalog: RulesByHead = field(default_factory=dict)
    """Rules with one head atom and no existential variable, which the database evaluates."""
    piecewise: RulesByHead = field(default_factory=dict)
    """Rules with a longer body that can give facts about unnamed individuals. The rewriter
    applies them to atoms with existential variables."""
    constants: frozenset[Const] = frozenset()
    """The constants that rules mention."""
