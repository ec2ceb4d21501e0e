"""omqa load."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import click
import psycopg
from psycopg import sql

from omqa.client.database import KnowledgeBase
from omqa.client.output import visible
from omqa.client.session import Target, connected
from omqa.client.status import StatusLine
from omqa.client.upload import Uploader

_COUNTED = ("axioms", "facts", "mappings")


def _registrations(
    context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> list[tuple[str, Path]]:
    """Both the IRI and the file's name may hold "=", so the file that exists decides."""
    found = []
    for value in values:
        splits = [
            (value[:at], Path(value[at + 1 :])) for at in range(len(value)) if value[at] == "="
        ]
        if not splits:
            raise click.BadParameter(f"{value!r} is not of the form IRI=FILE")
        if not (readable := [pair for pair in splits if _is_readable(pair[1])]):
            raise click.BadParameter(f"there is no file {click.format_filename(splits[-1][1])!r}")
        found.append(readable[0])
    return found


def _is_readable(file: Path) -> bool:
    try:
        return file.exists() and not file.is_dir()
    except OSError:  # A long IRI is too long a name.
        return False


@click.command(short_help="Load ontologies, facts and mappings.")
@click.argument(
    "files",
    metavar="FILE...",
    nargs=-1,
    type=click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path),
)
@click.option("--format", help="The syntax, such as turtle or dlgp.  [default: by content]")
@click.option("--name", help="The name to keep the axioms under.  [default: the ontology's IRI]")
@click.option("--base", metavar="IRI", help="Resolves relative IRIs.")
@click.option("--imports/--no-imports", default=True, help="Whether to look for imported files.")
@click.option(
    "--register",
    metavar="IRI=FILE",
    multiple=True,
    callback=_registrations,
    help="Keep a local copy of a JSON-LD context or an imported ontology. May be repeated.",
)
@connected
def load(
    target: Target,
    files: tuple[Path, ...],
    format: str | None,
    name: str | None,
    base: str | None,
    imports: bool,
    register: list[tuple[str, Path]],
) -> None:
    """Load ontologies, facts and mappings from this machine's disk, all or nothing.

    A file may be compressed, and - is standard input. Imports are looked up in a
    catalog-v001.xml, among the files beside the ontology and among the registered copies,
    never on the network.
    """
    from omqa.client.imports import find_imports

    if not files and not register:
        raise click.UsageError("Missing argument 'FILE...'.")
    if name is not None and len(files) > 1:
        raise click.UsageError("--name takes one file: each would replace the axioms of the last")
    given = {file.resolve() for file in files}
    with target.open() as kb, StatusLine() as status:
        batch = _LoadBatch(kb, status)
        for iri, file in register:
            batch.register(iri, file)
        status.show("finding imports")
        found = find_imports(files) if imports else [(file, []) for file in files]
        for number, (file, imported_as) in enumerate(found, 1):
            status.subject = click.format_filename(file)
            if len(found) > 1:
                status.subject += f" ({number} of {len(found)})"
            own = {"format": format, "name": name, "base": base} if file.resolve() in given else {}
            batch.load(file, imported_as=imported_as or None, **own)
        status.subject = ""
        batch.finish()
    click.echo("\n".join(batch.report()))  # Only now is it true.


class _LoadBatch:
    def __init__(self, kb: KnowledgeBase, status: StatusLine):
        self._kb = kb
        self._status = status
        self._uploader = Uploader(kb, status.show)
        self._registered: list[str] = []
        self._loaded: list[tuple[str, Mapping[str, int]]] = []

    def register(self, iri: str, file: Path) -> None:
        content = sql.SQL("{}::bytea").format(file.read_bytes())
        with _about(file) as label:
            self._kb.value("omqa_register", iri, content)
        self._registered.append(f"{label}: registered as <{visible(iri)}>")

    def load(self, file: Path, **arguments: object) -> None:
        size = file.stat().st_size if file.is_file() else 0
        with click.open_file(file, "rb") as stream, _about(file) as label:
            counts = self._uploader.load(stream, size, **arguments)  # type: ignore[arg-type]
        self._loaded.append((label, counts))

    def finish(self) -> None:
        # Without files, the point of registering may be to supply imports that were missing.
        if not self._loaded or any(counts.get("unfinished") for _, counts in self._loaded):
            counts = self._uploader.finish()
            if any(counts.values()):
                self._loaded.append(("registered imports", counts))
        self._status.show("committing")
        self._kb.connection.commit()

    def report(self) -> Iterator[str]:
        yield from self._registered
        total: Counter[str] = Counter()
        for label, counts in self._loaded:
            total.update(counts)
            yield f"{label}: {_counted(counts)}"
        if len(self._loaded) > 1:
            yield f"total: {_counted(total)}"


@contextmanager
def _about(file: Path) -> Iterator[str]:
    """Gives the file's name for display, and puts it before the server's errors."""
    label = visible(click.format_filename(file))
    try:
        yield label
    except psycopg.Error as error:
        error.add_note(label)
        raise


def _counted(counts: Mapping[str, int]) -> str:
    shown = [kind for kind in _COUNTED if kind in counts]
    return ", ".join(
        f"{counts[kind]} {kind[: -1 if counts[kind] == 1 else None]}" for kind in shown
    )
