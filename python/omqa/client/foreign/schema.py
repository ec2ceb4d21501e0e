"""IMPORT FOREIGN SCHEMA: one table for each predicate."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from omqa.client.foreign.remote import Remotes
from omqa.core.atoms import Predicate
from omqa.core.namespaces import local_name

_NAME_BYTES = 63


class ImportedTable(NamedTuple):
    name: str
    columns: tuple[str, ...]
    options: dict[str, str]


def definitions(remotes: Remotes, options: Mapping[str, str], kb: str) -> list[ImportedTable]:
    with remotes.open(options, kb) as remote:
        predicates = [Predicate(*row) for row in remote.rows("omqa_predicates") if row[1] > 0]
    tables = []
    for predicate, name in zip(predicates, table_names(predicates), strict=True):
        columns = _columns(predicate.arity)
        variables = ", ".join(f"?{column}" for column in columns)
        query = f"q({variables}) :- <{predicate.name}>({variables})"
        tables.append(ImportedTable(name, columns, {"kb": kb, "query": query}))
    return tables


def table_names(predicates: Sequence[Predicate]) -> list[str]:
    """Local names in lower case. One that is taken twice or too long ends in a digest.

    >>> table_names([Predicate("ex:worksFor", 2), Predicate("ex:Name", 1), Predicate("ex:name", 2)])
    ['worksfor', 'name_c2d48be3', 'name_681fd278']
    """
    plain = [local_name(predicate.name.rstrip("/#")).lower() for predicate in predicates]
    uses = Counter(plain)
    return [
        name if uses[name] == 1 and 0 < len(name.encode()) <= _NAME_BYTES else _unique(name, own)
        for name, own in zip(plain, predicates, strict=True)
    ]


def _unique(name: str, predicate: Predicate) -> str:
    digest = hashlib.sha256(f"{predicate.name}/{predicate.arity}".encode()).hexdigest()[:8]
    return f"{name.encode()[: _NAME_BYTES - 9].decode(errors='ignore')}_{digest}"


def _columns(arity: int) -> tuple[str, ...]:
    if arity <= 2:
        return ("subject", "object")[:arity]
    return tuple(f"arg{position}" for position in range(1, arity + 1))
