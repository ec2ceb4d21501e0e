"""What omqa asks of a reasoner."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from omqa.core.owl import Owl
from omqa.core.terms import Const
from omqa.errors import OmqaError

# An individual and a named class.
NamedCheck = tuple[Const, Const]


class Problem(NamedTuple):
    axioms: Sequence[Owl]
    """An ontology with its declarations and facts. It has no datatype, key or import."""
    checks: Sequence[NamedCheck]


class Reasoner(Protocol):
    def decide(self, problem: Problem) -> list[bool] | None:
        """For each check, whether the individual must be in the class. None if inconsistent."""


class ReasonerMissing(OmqaError):
    sqlstate = "55000"


class ReasonerFailed(OmqaError):
    sqlstate = "38000"
