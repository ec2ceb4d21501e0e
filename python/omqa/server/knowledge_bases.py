"""The functions of sql/knowledge_bases.sql and sql/privileges.sql."""

from collections.abc import Iterator

from omqa.errors import BadValue, UnknownName, required
from omqa.store import catalog, spi


def drop(kb: str) -> None:
    # Whatever its storage format.
    schema = catalog.authorize(kb, "admin").schema
    catalog.repair(schema, kb)
    spi.run(f"SELECT {schema}.drop_schema()")


def listing() -> Iterator[tuple[str, str, str]]:
    for schema in sorted(catalog.schemas()):
        if (access := catalog.access(schema)) and access.level:
            yield catalog.name_of(schema), schema, access.level


def grant(role: str | None, level: str | None, kb: str) -> None:
    schema = catalog.require(kb, "admin")
    if level not in catalog.LEVELS:
        raise BadValue(f'unknown level "{level}"', hint="Use one of: read, write, admin.")
    spi.run(f"SELECT {schema}.set_level($1, $2)", _existing(role), level)


def revoke(role: str | None, kb: str) -> None:
    spi.run(f"SELECT {catalog.require(kb, 'admin')}.set_level($1, NULL)", _existing(role))


def _existing(role: str | None) -> str:
    role = required(role, "role")
    if spi.value("SELECT true FROM pg_catalog.pg_roles WHERE rolname::text = $1", role):
        return role
    if role.lower() == "public":
        return "public"
    raise UnknownName(f'role "{role}" does not exist')
