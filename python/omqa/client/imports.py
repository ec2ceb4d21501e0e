"""Finds the files that meet an ontology's owl:imports. Nothing is read from the network."""

from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urljoin, urlsplit
from xml.etree import ElementTree

from omqa.core.namespaces import local_name
from omqa.errors import OmqaError, ParseError
from omqa.syntax.document import read_document
from omqa.syntax.source import Source

CATALOG = "catalog-v001.xml"
_XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"
_SUFFIXES = {
    ".owl",
    ".rdf",
    ".xml",
    ".ttl",
    ".nt",
    ".n3",
    ".jsonld",
    ".owx",
    ".ofn",
    ".omn",
    ".obo",
}


class Header(NamedTuple):
    iri: str | None
    imports: list[str]


class ImportFinder:
    def __init__(self) -> None:
        self._header = cache(_read_header)
        self._catalog = cache(_read_catalog)

    def with_imports(self, files: Iterable[Path]) -> list[Path]:
        """The files and all that they import, each once, and each after its imports."""
        ordered: list[Path] = []
        seen: set[Path] = set()

        def visit(file: Path, folders: tuple[Path, ...]) -> None:
            if file.resolve() in seen:
                return
            seen.add(file.resolve())
            folders = (*folders, file.parent)
            if file.is_file() and _mentions_imports(file):  # A pipe can be read only once.
                for iri in self._header(file).imports:
                    if imported := self._locate(iri, folders):
                        visit(imported, folders)
            ordered.append(file)

        for file in files:
            visit(file, ())
        return ordered

    def _locate(self, iri: str, folders: tuple[Path, ...]) -> Path | None:
        for folder in folders:
            if (listed := self._catalog(folder / CATALOG).get(iri)) and listed.is_file():
                return listed
        name = unquote(local_name(iri.rstrip("/#")))
        beside = {file for folder in folders for file in folder.iterdir() if file.is_file()}
        named = sorted(file for file in beside if name in (file.name, file.stem))
        others = [file for file in beside if _SUFFIXES & set(file.suffixes) and file not in named]
        others.sort(key=lambda file: (file.stat().st_size, file))
        for file in (*named, *others):
            if (self._header(file).iri or "").rstrip("/#") == iri.rstrip("/#"):
                return file
        # An import may name a version or a location rather than the ontology itself.
        return next((file for file in named if self._header(file).iri), None)


def _mentions_imports(file: Path) -> bool:
    """Spares a large file of facts from being parsed twice."""
    tail = b""
    with file.open("rb") as stream:
        try:
            for chunk in Source(stream).chunks:
                if b"mport" in tail + chunk:
                    return True
                tail = chunk[-4:]
        except OmqaError:
            pass  # The load will say what is wrong with it.
    return False


def _read_header(file: Path) -> Header:
    with file.open("rb") as stream:
        try:
            document = read_document(stream)
            for _ in document.facts():
                pass
        except OmqaError:
            return Header(None, [])
    return Header(document.ontology_iri, document.imports)


def _read_catalog(catalog: Path) -> dict[str, Path]:
    if not catalog.is_file():
        return {}
    try:
        root = ElementTree.parse(catalog).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise ParseError(f"{catalog} is not a catalog: {error}") from None
    return dict(reversed(list(_catalog_entries(root, catalog.resolve().as_uri()))))


def _catalog_entries(element: ElementTree.Element, base: str) -> Iterator[tuple[str, Path]]:
    base = urljoin(base, element.get(_XML_BASE, ""))
    if element.tag.rpartition("}")[2] == "uri":
        location = urlsplit(urljoin(base, element.get("uri", "").replace("\\", "/")))
        if location.scheme == "file":
            yield element.get("name", ""), Path(unquote(location.path))
    for child in element:
        yield from _catalog_entries(child, base)
