"""What the names in a query stand for."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from omqa.core.atoms import DIFFERENT_FROM, NOTHING, SAME_AS, THING, Predicate
from omqa.core.context import Context, Knowledge
from omqa.core.namespaces import OWL, RDF, RDF_TYPE, RDFS, STANDARD_PREFIXES, XSD, local_name
from omqa.core.terms import Const, iri
from omqa.errors import AmbiguousName, Message, UnknownName
from omqa.interrupts import checkpoint
from omqa.syntax.text import printable

_Named = TypeVar("_Named")

# These need no mention in the knowledge base, whose own names come first.
_BUILT_IN = (
    THING,
    NOTHING,
    SAME_AS,
    DIFFERENT_FROM,
    Predicate(RDF_TYPE, 2),
    *(Predicate(RDFS + name, 2) for name in ("subClassOf", "subPropertyOf", "domain", "range")),
)
_LISTED = 10


def known_prefixes(knowledge: Knowledge) -> dict[str, str]:
    """The prefixes that need no declaration."""
    return {**STANDARD_PREFIXES, **knowledge.prefixes}


def _named(look_up: Callable[[str], Sequence[_Named]], name: str) -> Sequence[_Named]:
    """An accent may be typed as one character or as two, whichever the document has."""
    found = look_up(name)
    if found or name.isascii():
        return found
    return look_up(unicodedata.normalize("NFC", name)) or look_up(
        unicodedata.normalize("NFD", name)
    )


def _ambiguous(name: str, candidates: Iterable[str], where: str) -> AmbiguousName:
    listed = [f"<{printable(candidate, 200)}>" for candidate in sorted(candidates)]
    more = f" and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
    return AmbiguousName(
        f'the name "{printable(name)}"{where} is ambiguous: {", ".join(listed[:_LISTED])}{more}',
        hint="Write the IRI in angle brackets, or use a prefix.",
    )


def find_predicate(
    name: str, arity: int, knowledge: Knowledge, where: str = ""
) -> Predicate | None:
    """The one predicate with this local name and arity. `where` is a place, for the error."""
    found = {
        predicate
        for predicate in _named(knowledge.predicates_named, name)
        if predicate.arity == arity
    }
    if len(found) > 1:
        raise _ambiguous(name, (candidate.name for candidate in found), where)
    built_in = (
        predicate
        for predicate in _BUILT_IN
        if (local_name(predicate.name), predicate.arity) == (name, arity)
    )
    return found.pop() if found else next(built_in, None)


def is_known(predicate: Predicate, knowledge: Knowledge) -> bool:
    """Whether the knowledge base or a W3C vocabulary has it."""
    if predicate in knowledge.predicates_named(local_name(predicate.name)):
        return True
    return predicate.arity <= 2 and predicate.name.startswith((RDF, RDFS, OWL, XSD))


def unknown_predicate(predicate: Predicate, knowledge: Knowledge, where: str = "") -> UnknownName:
    text = f"unknown predicate {_shown(predicate)}{where}"
    return UnknownName(text, hint=_nearest(predicate, knowledge))


def notice_if_unknown(predicate: Predicate, context: Context) -> None:
    """For SPARQL and DLGP, where a predicate that was never seen matches nothing."""
    if not is_known(predicate, context.knowledge):
        text = (
            f"the predicate {_shown(predicate)} is not in the knowledge base, and matches nothing"
        )
        context.say(Message("notice", text, _nearest(predicate, context.knowledge)))


def _shown(predicate: Predicate) -> str:
    name = printable(predicate.name, 200)
    quoted = f'"{name}"' if local_name(name) == name else f"<{name}>"
    return f"{quoted} with {_arguments(predicate.arity)}"


def _arguments(arity: int) -> str:
    return "1 argument" if arity == 1 else f"{arity} arguments"


def _nearest(predicate: Predicate, knowledge: Knowledge) -> str | None:
    name = local_name(predicate.name)
    if namesakes := sorted(knowledge.predicates_named(name))[:_LISTED]:
        return f"The knowledge base has {', '.join(map(_shown, namesakes))}."
    from difflib import SequenceMatcher

    names = {
        local_name(predicate.name)
        for predicate in knowledge.predicates()
        if not predicate.is_internal
    }
    if not names:
        return "The knowledge base is empty."
    matcher = SequenceMatcher(b=name[:100].casefold())
    scored = []
    for other in names:
        checkpoint()
        matcher.set_seq1(other[:100].casefold())
        if matcher.real_quick_ratio() >= 0.6 and matcher.quick_ratio() >= 0.6:
            scored.append((-matcher.ratio(), other))
    nearest = [f'"{printable(other)}"' for score, other in sorted(scored)[:3] if score <= -0.6]
    return f"Did you mean {' or '.join(nearest)}?" if nearest else None


def individuals_named(name: str, knowledge: Knowledge) -> Sequence[Const]:
    return _named(knowledge.individuals_named, name)


def find_individual(name: str, knowledge: Knowledge, where: str = "") -> Const | None:
    """The one individual with this local name, or else the one class or property."""
    found = set(individuals_named(name, knowledge))
    found = found or {iri(predicate.name) for predicate in _named(knowledge.predicates_named, name)}
    if len(found) > 1:
        raise _ambiguous(name, (candidate.text for candidate in found), where)
    return found.pop() if found else None


def resolve_individual(name: str, context: Context, where: str = "") -> Const:
    """The constant for a bare name. One that names nothing stands for itself, with a NOTICE."""
    if found := find_individual(name, context.knowledge, where):
        return found
    shown = printable(name)
    hint = f"Write ?{shown} for a variable, or '{shown}' for text."
    if context.knowledge.mappings:
        text = f'no stored individual is named "{shown}", and mapped ones are not found by name'
        hint += " Write a mapped IRI in full, or with a prefix."
    else:
        text = f'the constant "{shown}" names nothing in the knowledge base'
    context.say(Message("notice", text, hint))
    return iri(name)
