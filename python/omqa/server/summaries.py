"""omqa_summary and omqa_summarize."""

from collections import Counter
from collections.abc import Iterator, Mapping

from omqa.core.namespaces import XSD, local_name
from omqa.core.summary import MIXED_LITERALS
from omqa.core.terms import BLANK, IRI
from omqa.errors import BadValue
from omqa.interrupts import checkpoint
from omqa.store import catalog, spi
from omqa.store import summarize as rebuilding
from omqa.store.blocks import UNTYPED, Kind, read_kinds
from omqa.store.concepts import concept_rows
from omqa.store.snapshot import Snapshot, open_snapshot
from omqa.store.theories import compile_if_stale

_OTHERS = {IRI: "other classes", BLANK: "_:other classes", MIXED_LITERALS: "other literals"}


def summary(kb: str) -> Iterator[tuple[str, list[str], int | None]]:
    snapshot = open_snapshot(kb)
    if snapshot.method == "concepts":
        rows = concept_rows(snapshot.schema, snapshot.predicate_ids)
    else:
        rows = _block_rows(snapshot)
    yield from sorted(rows)
    if snapshot.mappings:
        from omqa.store.mapping_hooks import mapped_summary_rows

        yield from mapped_summary_rows(snapshot.schema)


def summarize(kb: str, method: str | None) -> None:
    schema = catalog.require(kb, "admin")
    if method not in rebuilding.METHODS:
        fault = "method must not be NULL" if method is None else f'unknown method "{method}"'
        raise BadValue(fault, hint="Use one of: types, concepts.")
    compile_if_stale(schema)
    rebuilding.summarize(schema, method)
    if spi.value(f"SELECT true FROM {schema}.revisions WHERE part = 'mappings'"):
        from omqa.store.mapping_upkeep import summarize_mappings

        summarize_mappings(schema)


def _block_rows(snapshot: Snapshot) -> Iterator[tuple[str, list[str], int]]:
    names = _block_names(snapshot)
    for predicate, tally in snapshot.stored_summary.facts.items():
        checkpoint()
        for blocks, facts in tally.items():
            yield predicate.name, [names.get(block, f"#{block}") for block in blocks], facts


def _block_names(snapshot: Snapshot) -> dict[int, str]:
    """A block is named by the classes that its terms had when they entered it."""
    classes = {number: local_name(p.name) or p.name for p, number in snapshot.predicate_ids.items()}
    kinds = read_kinds(snapshot.schema) | {block: Kind(tag) for tag, block in UNTYPED.items()}
    seen: Counter[str] = Counter()
    names = {}
    for block, tag in sorted(snapshot.stored_summary.tags.items()):
        name = _kind_name(kinds[block], classes) if block in kinds else _OTHERS[tag]
        seen[name] += 1
        names[block] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names


def _kind_name(kind: Kind, classes: Mapping[int, str]) -> str:
    if kind.tag in UNTYPED:
        listed = "+".join(sorted(classes.get(number, "?") for number in kind.classes))
        return ("_:" if kind.tag == BLANK else "") + (listed or "(untyped)")
    if kind.tag.startswith("@"):
        return kind.tag
    return "^^" + (f"xsd:{local_name(kind.tag)}" if kind.tag.startswith(XSD) else f"<{kind.tag}>")
