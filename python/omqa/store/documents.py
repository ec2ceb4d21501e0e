"""The axioms of a knowledge base by document, and the theory that is compiled from them all."""

import json
from collections.abc import Callable, Sequence
from itertools import chain

from omqa.core.owl import Axiom, Owl
from omqa.core.terms import Const
from omqa.interrupts import checkpoint
from omqa.ontology.stored import axioms_from_json, axioms_to_json, theory_to_json
from omqa.store import spi

Documents = dict[str | None, list[Axiom]]

_BOOKKEEPING = frozenset({"Declaration", "Import", "Ontology"})


def is_logical(axiom: Axiom) -> bool:
    """Whether it is counted and listed as an axiom."""
    return not isinstance(axiom, Owl) or axiom.kind not in _BOOKKEEPING


def documents_sql(schema: str) -> str:
    return (
        'SELECT json_agg(json_build_array(name, axioms) ORDER BY name COLLATE "C")::text '
        f"FROM {schema}.documents"
    )


def decode_documents(text: str | None) -> Documents:
    return {name: list(axioms_from_json(axioms)) for name, axioms in json.loads(text or "[]")}


def read_documents(schema: str) -> Documents:
    return decode_documents(spi.value(documents_sql(schema)))


def keep_axioms(
    schema: str, name: str | None, scope: str | None, axioms: Sequence[Axiom]
) -> tuple[int, int]:
    """Replace a named document's axioms, or add to the unnamed ones.

    The pieces of one file share a name and a scope, and add up. Returns how many axioms came in,
    and how many are gone.
    """

    def plan() -> tuple[list[Axiom], list[Axiom], list[Axiom], bool]:
        old_scope, old_text = spi.row(
            f"SELECT scope, axioms FROM {schema}.documents WHERE name IS NOT DISTINCT FROM $1", name
        ) or (scope, None)
        old = list(axioms_from_json(old_text)) if old_text else []
        kept = old if name is None or (scope is not None and scope == old_scope) else []
        new = list(dict.fromkeys([*kept, *axioms]))
        return old, kept, new, new != old or (name is not None and scope != old_scope)

    old, kept, new, is_change = plan()
    if is_change:
        _lock(schema)
        old, kept, new, _ = plan()
        _write(schema, name, scope, new)
        _compile(schema, read_documents(schema))
    return sum(map(is_logical, new[len(kept) :])), sum(map(is_logical, set(old).difference(new)))


def remove_axioms(schema: str, is_removed: Callable[[str | None, Axiom], bool]) -> list[Axiom]:
    """Remove axioms from whichever documents have them, and return them."""
    _lock(schema)
    documents = read_documents(schema)
    removed: list[Axiom] = []
    for name, axioms in documents.items():
        kept: list[Axiom] = []
        for axiom in axioms:
            checkpoint()
            (removed if is_removed(name, axiom) else kept).append(axiom)
        if len(kept) < len(axioms):
            documents[name] = kept
            _write(schema, name, None, kept)
    if removed:
        _compile(schema, documents)
    return list(dict.fromkeys(removed))


def unmet_imports(schema: str, imports: Sequence[str]) -> list[str]:
    if not imports:
        return []
    documents = read_documents(schema)
    loaded = {name for name in documents if name is not None}
    for axiom in chain.from_iterable(documents.values()):
        if isinstance(axiom, Owl) and axiom.kind == "Ontology":
            loaded.update(each.text for each in axiom.args if isinstance(each, Const))
    met = {name.rstrip("#/") for name in loaded}
    return [target for target in imports if target.rstrip("#/") not in met]


def _lock(schema: str) -> None:
    # Two writers who each compiled without the other's axioms would lose some of them.
    spi.run(f"SELECT FROM {schema}.theory FOR UPDATE")


def _write(schema: str, name: str | None, scope: str | None, axioms: Sequence[Axiom]) -> None:
    spi.run(f"DELETE FROM {schema}.documents WHERE name IS NOT DISTINCT FROM $1", name)
    if axioms:
        text = axioms_to_json(axioms)
        if "\\u" in text:
            # Without escapes, so that a database refuses now what its encoding could not return.
            text = json.dumps(json.loads(text), ensure_ascii=False, separators=(",", ":"))
        spi.run(f"INSERT INTO {schema}.documents VALUES ($1, $2, $3)", name, scope, text)


def _compile(schema: str, documents: Documents) -> None:
    from omqa.ontology.compile import compile_theory

    theory = compile_theory(list(dict.fromkeys(chain.from_iterable(documents.values()))))
    spi.run(f"UPDATE {schema}.theory SET rules = $1", theory_to_json(theory))
