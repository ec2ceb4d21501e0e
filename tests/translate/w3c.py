"""Reads the manifests of the W3C's SPARQL test suite, and runs their tests."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlparse

import psycopg
import pyoxigraph as ox

from tests.translate import results


class Graph:
    """Triples by subject and by the local name of their predicate."""

    def __init__(self, path):
        syntax = ox.RdfFormat.from_extension(path.suffix[1:])
        self.triples = list(ox.parse(path=path, format=syntax, base_iri=path.as_uri()))
        self._objects = defaultdict(list)
        for triple in self.triples:
            self._objects[triple.subject, local(triple.predicate)].append(triple.object)

    def all(self, subject, name):
        return self._objects[subject, name]

    def one(self, subject, name):
        return next(iter(self.all(subject, name)), None)

    def of_type(self, name):
        return [
            t.subject
            for t in self.triples
            if (local(t.predicate), local(t.object)) == ("type", name)
        ]

    def members(self, node):
        """Those of a list, or else the node itself."""
        if node is None or local(node) == "nil":
            return []
        first = self.one(node, "first")
        return [node] if first is None else [first, *self.members(self.one(node, "rest"))]


def local(term):
    return re.split("[#/]", term.value)[-1]


def _path(term):
    return Path(unquote(urlparse(term.value).path))


class Case(NamedTuple):
    name: str
    suite: str
    """"evaluation", "entailment" or "syntax"."""
    query: Path
    data: tuple[Path, ...] = ()
    result: Path | None = None
    any_count: bool = False


def _needs_named_graphs(query):
    text = re.sub(r"(?m)^\s*#.*", "", query.read_text())
    return re.search(r"(?i)\b(GRAPH|FROM)\s+(NAMED\b|[?$<]|\w*:)", text)


def read_cases(folder):
    """The tests that need no named graph; of the entailment tests, those for RDFS, QL, EL or RL."""
    for path in sorted(folder.glob("*/*/manifest.ttl")):
        manifest = Graph(path)
        for entry in manifest.members(manifest.one(*manifest.of_type("Manifest"), "entries")):
            name = f"{path.parent.relative_to(folder)}/{local(entry)}"
            action = manifest.one(entry, "action")
            if local(manifest.one(entry, "type")).startswith("NegativeSyntaxTest"):
                if not _needs_named_graphs(_path(action)):
                    yield Case(name, "syntax", _path(action))
                continue
            query = _path(manifest.one(action, "query"))
            marks = {
                local(mark)
                for field in ("entailmentRegime", "EntailmentProfile")
                for mark in manifest.members(manifest.one(action, field))
            }
            if _needs_named_graphs(query):
                continue
            if marks and not marks & {"RDFS", "QL", "EL", "RL"}:
                continue
            data = tuple(map(_path, manifest.all(action, "data")))
            result = _path(manifest.one(entry, "result"))
            any_count = manifest.one(entry, "resultCardinality") is not None
            yield Case(
                name, "entailment" if marks else "evaluation", query, data, result, any_count
            )


def _expected(path):
    """The solutions, and whether they are the triples of a graph."""
    if path.suffix == ".srx":
        return results.read_xml(path), False
    if path.suffix == ".srj":
        return results.read_json(json.loads(path.read_text())), False
    graph = Graph(path)
    if not graph.of_type("ResultSet"):
        return results.of_triples(graph.triples), True
    (root,) = graph.of_type("ResultSet")
    if truth := graph.one(root, "boolean"):
        return truth.value == "true", False
    solutions = graph.all(root, "solution")
    if all(graph.one(each, "index") for each in solutions):
        solutions.sort(key=lambda each: int(graph.one(each, "index").value))
    return [
        {
            graph.one(binding, "variable").value: results.of_oxigraph(graph.one(binding, "value"))
            for binding in graph.all(solution, "binding")
        }
        for solution in solutions
    ], False


class Runner:
    def __init__(self, connect):
        self.connect = connect
        self.db = connect()
        self.loaded = None
        self.loads = 0

    def _load(self, files):
        if files == self.loaded:
            return
        self.loaded = None
        self.loads += 1
        if self.loads % 20 == 0:
            # Creating a knowledge base takes longer with each that a connection has used.
            self.db.close()
            self.db = self.connect()
        self.db.execute("SELECT omqa_drop(kb) FROM omqa_knowledge_bases()")
        documents = [(path.read_bytes(), path.as_uri()) for path in files] or [(b"", None)]
        for content, base in documents:
            syntax = "rdfxml" if base and base.endswith(".rdf") else "turtle"
            self.db.execute("SELECT omqa_load(%s, %s, base => %s)", [content, syntax, base])
        self.loaded = files

    def fault(self, case):
        """What is wrong with omqa's result, if anything."""
        text = case.query.read_text()
        query = f"BASE <{case.query.as_uri()}> {text}"
        try:
            self._load(case.data)
            if case.suite == "syntax":
                return f"no error, but {results.ask(self.db, query)}"
            expected, is_graph = _expected(case.result)
            run = results.construct if is_graph else results.ask
            found = run(self.db, query, options={"existential": case.suite != "entailment"})
        except psycopg.Error as error:
            refused = case.suite == "syntax" and error.sqlstate == "42601"
            return None if refused else f"{error.sqlstate}: {error}"
        if isinstance(expected, bool):
            return None if found is expected else f"{found}, not {expected}"
        found, expected = _comparable(found, text, case), _comparable(expected, text, case)
        ordered = not is_graph and re.search(r"ORDER\s+BY[^}]*$", text, re.IGNORECASE) is not None
        if results.isomorphic(found, expected, ordered):
            return None
        extra, missing = (
            results.bag(found) - results.bag(expected),
            results.bag(expected) - results.bag(found),
        )
        return (
            f"extra: {[sorted(row) for row in extra]}, missing: {[sorted(row) for row in missing]}"
        )


def _comparable(rows, query, case):
    """Numbers that the query computes count by datatype and value; all else letter for letter."""
    computed = set(re.findall(r"\bAS\s+[?$](\w+)", query, re.IGNORECASE))
    rows = [
        {name: results.by_value(term) if name in computed else term for name, term in row.items()}
        for row in rows
    ]
    return [dict(row) for row in results.bag(rows)] if case.any_count else rows
