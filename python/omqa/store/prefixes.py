"""The prefixes of a knowledge base. The latest declaration of each holds."""

import json
from collections.abc import Mapping

from omqa.store import spi


def prefixes_sql(schema: str) -> str:
    return f"SELECT json_object_agg(prefix, iri ORDER BY number)::text FROM {schema}.prefixes"


def read_prefixes(schema: str) -> dict[str, str]:
    prefixes: dict[str, str] = json.loads(spi.value(prefixes_sql(schema)) or "{}")
    return prefixes


def add_prefixes(schema: str, prefixes: Mapping[str, str]) -> dict[str, str]:
    """Returns the former IRI of each prefix that had another."""
    known = read_prefixes(schema) if prefixes else {}
    changed = {prefix: iri for prefix, iri in prefixes.items() if known.get(prefix) != iri}
    replaced = {prefix: known[prefix] for prefix in changed if prefix in known}
    if replaced:
        # Updating the rows in place would make writers wait for each other.
        spi.run(
            f"DELETE FROM {schema}.prefixes WHERE number IN (SELECT number FROM {schema}.prefixes "
            "WHERE prefix = ANY ($1::text[]) FOR UPDATE SKIP LOCKED)",
            list(replaced),
        )
    if changed:
        spi.run(
            f"INSERT INTO {schema}.prefixes SELECT unnest($1::text[]), unnest($2::text[])",
            list(changed),
            list(changed.values()),
        )
    return replaced
