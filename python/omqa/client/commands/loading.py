"""omqa load."""

import sys
from pathlib import Path

import click
import psycopg

from omqa.client.database import KnowledgeBase
from omqa.client.output import visible
from omqa.client.session import Target, connected
from omqa.client.upload import upload


@click.command(short_help="Load ontologies, facts and mappings.")
@click.argument(
    "files",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path),
)
@click.option("--format", help="The syntax, such as turtle or dlgp.  [default: by content]")
@click.option("--name", help="The name to keep the axioms under.  [default: the ontology's IRI]")
@click.option("--base", metavar="IRI", help="Resolves relative IRIs.")
@click.option("--imports/--no-imports", default=True, help="Whether to follow owl:imports.")
@connected
def load(
    target: Target,
    files: tuple[Path, ...],
    format: str | None,
    name: str | None,
    base: str | None,
    imports: bool,
) -> None:
    """Load ontologies, facts and mappings from this machine's disk, all or nothing.

    A file may be compressed, and - is standard input. Imports are looked up in a
    catalog-v001.xml and among the files beside the ontology, never on the network.
    """
    from omqa.client.imports import ImportFinder

    if name is not None and len(files) > 1:
        raise click.UsageError("--name takes one file: each would replace the axioms of the last")
    given = {file.resolve() for file in files}
    lines = []
    with target.open() as kb:
        for file in ImportFinder().with_imports(files) if imports else files:
            arguments = {"format": format, "name": name, "base": base}
            lines.append(_load_file(kb, file, arguments if file.resolve() in given else {}))
    click.echo("\n".join(lines))  # Only now is it true.


def _load_file(kb: KnowledgeBase, file: Path, arguments: dict[str, str | None]) -> str:
    label = visible(click.format_filename(file))
    size = file.stat().st_size if file.is_file() else 0
    hidden = not (size and sys.stderr.isatty())
    with (
        click.open_file(file, "rb") as stream,
        click.progressbar(length=2 * size, label=label, file=sys.stderr, hidden=hidden) as bar,
    ):
        try:
            counts = upload(kb, stream, bar.update, **arguments)  # type: ignore[arg-type]
        except psycopg.Error as error:
            error.add_note(label)
            raise
    shown = [kind for kind in ("axioms", "facts", "mappings") if kind in counts]
    return f"{label}: " + ", ".join(
        f"{counts[kind]} {kind[: -1 if counts[kind] == 1 else None]}" for kind in shown
    )
