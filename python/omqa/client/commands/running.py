"""omqa demo, install and serve."""

from contextlib import closing
from pathlib import Path

import click
import psycopg
from psycopg.conninfo import make_conninfo

from omqa import __version__
from omqa.client.session import Target, complain, connected
from omqa.extension.sources import SetupError


@click.command(short_help="Show some answers on a throwaway server.")
@click.option("--psql", is_flag=True, help="Open psql on the example instead.")
def demo(psql: bool) -> None:
    """Start a throwaway server, load an example and print some answers.

    Needs PostgreSQL with PL/Python on this machine, and touches none of its databases.
    """
    from omqa.client.demo import run_demo

    run_demo(psql=psql)


@click.command(short_help="Put the extension into a PostgreSQL server.")
@click.option("--pg-config", envvar="PG_CONFIG", default="pg_config", show_default=True)
@click.option(
    "--destdir",
    envvar="DESTDIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Stage the files under this folder, for packaging.",
)
def install(pg_config: str, destdir: Path | None) -> None:
    """Put the extension into the server that pg_config (or PG_CONFIG) names."""
    from omqa.extension.install import install_library, install_scripts
    from omqa.extension.postgres import Postgres

    postgres = Postgres.described_by(pg_config)
    try:
        install_library(postgres, destdir)
        install_scripts(postgres, destdir)
    except PermissionError as error:
        raise SetupError(f"cannot write {error.filename}; run this as root") from None
    click.echo(f"Installed omqa {__version__} for PostgreSQL {postgres.major}. In a database, run:")
    click.echo("  CREATE EXTENSION omqa CASCADE;")


@click.command(context_settings={"show_default": True})
@click.option("--port", type=click.IntRange(0, 65535), default=8080, help="0 picks a free one.")
@click.option("--host", default="127.0.0.1", help="The address to listen on.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86_400, min_open=True),
    default=30.0,
    help="The seconds that a query may take.",
)
@click.option(
    "--max-rows",
    type=click.IntRange(0),
    default=100_000,
    help="A larger result is an error. 0 is no limit.",
)
@click.option(
    "--max-query-bytes",
    type=click.IntRange(1),
    default=1 << 20,
    help="A request of this size or more is refused.",
)
@click.option("--connections", type=click.IntRange(1), default=4, help="Queries at a time.")
@click.option("--cors", metavar="ORIGIN", multiple=True, help="A web origin that may ask, or *.")
@click.option("--login", is_flag=True, help="Run requests as the roles of their HTTP Basic logins.")
@connected
def serve(
    target: Target,
    port: int,
    host: str,
    timeout: float,
    max_rows: int,
    max_query_bytes: int,
    connections: int,
    cors: tuple[str, ...],
    login: bool,
) -> None:
    """Serve the SPARQL 1.1 protocol at /sparql, read-only.

    Without --login, whoever reaches the port can read all that the database user can.
    """
    from omqa.client.endpoint.application import Endpoint, is_loopback
    from omqa.client.endpoint.pool import RolePool
    from omqa.client.endpoint.server import run_server
    from omqa.client.endpoint.service import RequestLimits, Service

    with target.open() as kb:
        # By default the database is named like the role, and a login must not change it.
        conninfo = make_conninfo(target.conninfo, dbname=kb.connection.info.dbname)
        try:
            kb.value("omqa_ask", "ASK {}")  # A wrong name or a missing grant stops us here.
        except psycopg.errors.InsufficientPrivilege:
            if not login:
                raise
    if login and not is_loopback(host):
        hint = "Put a reverse proxy with TLS before the endpoint."
        complain("WARNING", "HTTP Basic sends passwords unencrypted", hint=hint)
    limits = RequestLimits(timeout, max_rows or None, max_query_bytes)
    with closing(RolePool(conninfo, connections)) as pool:
        service = Service(pool, target.kb, kb.schema, limits, login)
        run_server(Endpoint(service, is_loopback(host), cors), host, port, connections)
