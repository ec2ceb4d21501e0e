"""Finds, creates and guards the schema of a knowledge base."""

import re
from functools import lru_cache
from hashlib import sha256
from typing import NamedTuple

from omqa.errors import Message, NotPermitted, OmqaError, UnknownName, required
from omqa.store import spi

STORAGE_FORMAT = 2
OLDEST_FORMAT = 1
"""Queries read the formats from this one on. A write upgrades them."""
LEVELS = ("read", "write", "admin")

_PREFIX = "omqa_kb_"
_PLAIN_NAME = re.compile(r"(?!.*__)[a-z0-9_]{1,50}")

_ACCESS = """
SELECT pg_catalog.to_regnamespace($1)::oid AS oid, current_user::text AS role,
  omqa_internal.rank(current_user, $1)
"""
_NOT_OURS = "The schema {} belongs to no superuser, or omqa has been dropped since it made it."


class WrongState(OmqaError):
    sqlstate = "55000"


class SerializationFailure(OmqaError):
    sqlstate = "40001"


class Permission(NamedTuple):
    schema: str
    oid: int
    role: str
    level: str | None


@lru_cache(maxsize=256)
def schema_of(kb: str | None) -> str:
    """The name needs no quotes. A hash keeps apart names that an identifier cannot hold."""
    kb = required(kb, "kb", hint="The default knowledge base is named 'default'.")
    if _PLAIN_NAME.fullmatch(kb):
        return _PREFIX + kb
    readable = re.sub(r"[^A-Za-z0-9]+", "_", kb).lower()[:24]
    return f"{_PREFIX}{readable}__{sha256(kb.encode()).hexdigest()[:24]}"


def access(schema: str) -> Permission | None:
    """What the caller may do, or None if the schema is no knowledge base."""
    oid, role, rank = spi.rows(_ACCESS, schema)[0]
    return None if rank is None else Permission(schema, oid, role, (None, *LEVELS)[rank])


def authorize(kb: str, level: str, *, create: bool = False) -> Permission:
    schema = schema_of(kb)
    found = access(schema)
    if found is None and create:
        _create(kb, schema)
        if (found := access(schema)) is None:
            raise _too_new(kb)
    if found is None:
        raise UnknownName(
            f'knowledge base "{kb}" does not exist',
            detail=_NOT_OURS.format(schema) if schema in schemas() else None,
            hint="The first load or mapping creates it. omqa_knowledge_bases() lists the others.",
        )
    if found.level is None or LEVELS.index(found.level) < LEVELS.index(level):
        raise NotPermitted(
            f'permission denied for knowledge base "{kb}"',
            hint=f"This needs the level {level}, which an admin gives with omqa_grant.",
        )
    return found


def require(kb: str, level: str, *, create: bool = False) -> str:
    """The schema, if the caller has the level and this library can read its tables.

    For a writer, the tables are then in the current format.
    """
    schema = authorize(kb, level, create=create).schema
    if level != "read" and repair(schema, kb):
        from omqa.store.theories import compile_if_stale

        compile_if_stale(schema)
    check_format(kb, schema, spi.value(f"SELECT format FROM {schema}.state"))
    return schema


def repair(schema: str, kb: str) -> bool:
    """Upgrade the tables, and make good what a restore left out. Returns whether it upgraded."""
    return bool(spi.value("SELECT omqa_internal.repair($1, $2)", schema, kb))


def check_format(kb: str, schema: str, stored: int | None) -> None:
    """Refuse tables that cannot be read. With no rows at all, they are an empty knowledge base."""
    if stored is None:
        if spi.value(f"SELECT EXISTS (SELECT FROM {schema}.terms)"):
            raise WrongState(
                f'knowledge base "{kb}" has lost the row of its table "state"',
                hint="Restore all of its tables, or remove it with omqa_drop.",
            )
    elif not OLDEST_FORMAT <= stored <= STORAGE_FORMAT:
        raise WrongState(
            f'knowledge base "{kb}" has storage format {stored}, '
            f"but this version of omqa reads formats up to {STORAGE_FORMAT}",
            hint="Install the version of omqa that wrote it, or a later one, "
            'and run "ALTER EXTENSION omqa UPDATE".',
        )


def name_of(schema: str) -> str:
    """The knowledge base's name. After a restore without rows, only the schema's is known."""
    name = spi.value(f"SELECT name FROM {schema}.state")
    return schema.removeprefix(_PREFIX) if name is None else str(name)


def _too_new(kb: str) -> OmqaError:
    return SerializationFailure(
        f'knowledge base "{kb}" was created after this transaction took its snapshot',
        hint="Run the transaction again.",
    )


def schemas() -> list[str]:
    """The candidates: `access` tells which are knowledge bases."""
    return spi.column(
        f"SELECT nspname::text FROM pg_catalog.pg_namespace WHERE nspname ~ '^{_PREFIX}[a-z0-9_]+$'"
    )


def analyze_tables(schema: str, *, only_grown: bool = False) -> None:
    spi.run(f"SELECT {schema}.analyze_tables($1::boolean)", only_grown)


def _create(kb: str, schema: str) -> None:
    if not spi.value("SELECT has_database_privilege(current_database(), 'CREATE')"):
        raise NotPermitted(
            f'permission denied to create knowledge base "{kb}"',
            hint="That needs the CREATE privilege on the database.",
        )
    if remains := spi.value("SELECT omqa_internal.set_remains_aside($1)", schema):
        text = f'the tables that DROP EXTENSION left of "{kb}" are now in the schema {remains}'
        spi.say(Message("warning", text, hint="Drop that schema unless you need them."))
    try:
        with spi.subtransaction():
            spi.run(f"CREATE SCHEMA {schema}")
            spi.run(f"COMMENT ON SCHEMA {schema} IS 'omqa: to be created'")
            spi.run("SELECT omqa_internal.create_knowledge_base($1, $2)", schema, kb)
    except (spi.errors.UniqueViolation, spi.errors.DuplicateSchema):
        # Most likely another transaction has just created it.
        if access(schema) is None and schema in schemas():
            raise WrongState(
                f'cannot create knowledge base "{kb}": the schema {schema} is in the way',
                detail=_NOT_OURS.format(schema),
                hint="Rename or drop it.",
            ) from None
