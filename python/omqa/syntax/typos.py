"""Near misses of the RDFS and OWL vocabulary, which would be stored as facts and infer nothing."""

from collections.abc import Iterable, Iterator

from omqa.core.atoms import Predicate
from omqa.core.namespaces import OWL, RDF, RDF_TYPE, RDFS, local_name
from omqa.errors import Message
from omqa.syntax.owl.triples import SCHEMA_PREDICATES, SCHEMA_TYPES

_NAMESPACES = (RDF, RDFS, OWL)
_KNOWN = {RDF_TYPE, *SCHEMA_PREDICATES, *SCHEMA_TYPES}
_BY_FOLDED_NAME = {
    (local_name(name).lower(), 1 if name in SCHEMA_TYPES else 2): name
    for name in sorted(_KNOWN)
    if name.startswith(_NAMESPACES)
}


def typo_warnings(predicates: Iterable[Predicate]) -> Iterator[Message]:
    """For the names that differ from a known one in case or in their W3C namespace."""
    for name, arity in predicates:
        is_suspect = name.startswith(_NAMESPACES) and name not in _KNOWN
        if is_suspect and (meant := _BY_FOLDED_NAME.get((local_name(name).lower(), arity))):
            text = f"<{name}> has no meaning in RDFS or OWL, so its triples are plain facts"
            yield Message("warning", text, f"Did you mean <{meant}>?")
