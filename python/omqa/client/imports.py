"""Finds the files that meet an ontology's owl:imports. Nothing is read from the network."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit
from xml.etree import ElementTree

from omqa.core.namespaces import local_name
from omqa.errors import OmqaError, ParseError
from omqa.syntax.header import Header, read_header
from omqa.syntax.iris import document_key
from omqa.syntax.source import Source

CATALOG = "catalog-v001.xml"
_IMPORT, _ONTOLOGY = re.compile(rb"mports?\b"), re.compile(rb"ntology")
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


def find_imports(files: Iterable[Path]) -> list[tuple[Path, list[str]]]:
    """The files and all that they import, each once, and each after its imports.

    With each come the IRIs by which it was imported and that it does not declare itself.
    """
    finder = _Finder()
    for file in files:
        finder.visit(file, ())
    return [(file, list(finder.locations[file.resolve()])) for file in finder.ordered]


class _Finder:
    def __init__(self) -> None:
        self.ordered: list[Path] = []
        self.locations: dict[Path, dict[str, None]] = {}
        self._header = cache(_read_header)
        self._catalog = cache(_read_catalog)
        self._files_in = cache(_files_in)

    def visit(self, file: Path, folders: tuple[Path, ...]) -> None:
        if file.resolve() in self.locations:
            return
        self.locations[file.resolve()] = {}
        folders = tuple(dict.fromkeys((*folders, file.parent)))
        # A pipe can be read only once.
        has_imports = file.is_file() and _mentions(file, _IMPORT)
        for iri in self._header(file).imports if has_imports else ():
            if imported := self._locate(iri, folders):
                self.visit(imported, folders)
                if not self._declares(imported, iri):
                    self.locations[imported.resolve()][iri] = None
        self.ordered.append(file)

    def _locate(self, iri: str, folders: tuple[Path, ...]) -> Path | None:
        for folder in folders:
            if (listed := self._catalog(folder / CATALOG).get(iri)) and listed.is_file():
                return listed
        name = unquote(local_name(document_key(iri)))
        beside = [file for folder in folders for file in self._files_in(folder)]
        named = sorted(file for file in beside if name in (file.name, file.stem))
        others = [file for file in beside if _SUFFIXES & set(file.suffixes) and file not in named]
        others.sort(key=lambda file: (file.stat().st_size, file))
        for file in (*named, *others):
            if self._declares(file, iri):
                return file
        # An import may name a location rather than the ontology itself.
        return next((file for file in named if self._header(file).iris), None)

    def _declares(self, file: Path, iri: str) -> bool:
        return document_key(iri) in map(document_key, self._header(file).iris)


def _files_in(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if file.is_file()]


def _mentions(file: Path, word: re.Pattern[bytes]) -> bool:
    """Spares a large file of facts from being parsed."""
    tail = b""
    with file.open("rb") as stream:
        try:
            for chunk in Source(stream).chunks:
                if word.search(tail + chunk):
                    return True
                tail = chunk[-len(word.pattern) :]
        except OmqaError:
            pass  # The load will say what is wrong with it.
    return False


def _read_header(file: Path) -> Header:
    if _mentions(file, _ONTOLOGY) or _mentions(file, _IMPORT):
        with file.open("rb") as stream, suppress(OmqaError):
            return read_header(stream)
    return Header([], [])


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
