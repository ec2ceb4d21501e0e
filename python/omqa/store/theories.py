"""The stored theory of a knowledge base: its axioms, compiled."""

from omqa.core.theory import Theory
from omqa.ontology.stored import theory_from_json

_NO_AXIOMS = Theory()


def open_theory(schema: str, header: str | None) -> Theory:
    """The theory whose row in the table `theory` holds `header`."""
    return theory_from_json(header) if header else _NO_AXIOMS
