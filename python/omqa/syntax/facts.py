"""Facts in the flat form in which documents are loaded.

A term is one string, its *key*: an IRI is its own key, and any other term is its text, unescaped,
between double quotes and before its tag. The tag of a plain string is left out.

>>> [key_of(Const(*pair)) for pair in [("ex:a", IRI), ("b0", "_:"), ("hi", "@en")]]
['ex:a', '"b0"_:', '"hi"@en']
>>> term_of('"say "hi""') == Const('say "hi"', XSD_STRING)
True

A *batch* has, for each predicate, the keys of its facts end to end: `keys[i::arity]` is column i.
`s rdf:type C` is a fact of the unary C. A fact may come more than once.
"""

from collections.abc import Iterable, Iterator

from omqa.core.atoms import Atom, Predicate
from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, IRI, Const

Batch = dict[Predicate, list[str]]

BATCH_FACTS = 20_000


def key_of(term: Const) -> str:
    text, tag = term
    if tag == IRI:
        return text
    return f'"{text}"' if tag == XSD_STRING else f'"{text}"{tag}'


def term_of(key: str) -> Const:
    if not key.startswith('"'):
        return Const(key, IRI)
    text, _, tag = key[1:].rpartition('"')
    return Const(text, tag or XSD_STRING)


def is_iri(key: str) -> bool:
    return not key.startswith('"')


def is_blank(key: str) -> bool:
    return key.endswith('"' + BLANK)


def add_fact(batch: Batch, name: str, *keys: str) -> None:
    batch.setdefault(Predicate(name, len(keys)), []).extend(keys)


def atoms_of(batches: Iterable[Batch]) -> Iterator[Atom]:
    """The facts as atoms, for callers with few of them."""
    for batch in batches:
        for predicate, keys in batch.items():
            for start in range(0, len(keys), predicate.arity):
                yield Atom(predicate, tuple(map(term_of, keys[start : start + predicate.arity])))
