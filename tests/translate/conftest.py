from itertools import count

import pytest

from tests.translate import results
from tests.translate.random_queries import PREFIXES


class Base:
    """A knowledge base whose answers come as short text: `:a`, `"a"@en`, `1^^integer`."""

    def __init__(self, db, name):
        self.db, self.name = db, name

    def load(self, turtle):
        header = PREFIXES + "".join(
            f"PREFIX {prefix}: <http://www.w3.org/{path}#> "
            for prefix, path in [("owl", "2002/07/owl"), ("rdfs", "2000/01/rdf-schema")]
        )
        self.db.execute("SELECT omqa_load(%s, 'turtle', kb => %s)", [header + turtle, self.name])
        return self

    def ordered(self, query, bind=None, **options):
        """One string for each solution, with its terms in the order of their variables' names."""
        found = results.ask(self.db, query, self.name, options, bind)
        if isinstance(found, bool):
            return found
        return [" ".join(short(row[name]) for name in sorted(row)) for row in found]

    def rows(self, query, bind=None, **options):
        return sorted(self.ordered(query, bind, **options))

    def triples(self, query, **options):
        found = results.construct(self.db, query, self.name, options)
        return sorted(" ".join(short(row[name]) for name in "spo") for row in found)


def short(term):
    text, tag = term
    if tag in ("<>", "_:"):
        return text.replace("http://e.org/", ":") if tag == "<>" else "_"
    kind = tag.removeprefix(results.XSD)
    if kind in ("integer", "boolean"):
        return text
    return (
        f'"{text}"{tag}'
        if tag[0] == "@"
        else f'"{text}"'
        if kind == "string"
        else f"{text}^^{kind}"
    )


@pytest.fixture(scope="module")
def module_db(server, create_database):
    with server.connect(create_database()) as connection:
        connection.execute("SET statement_timeout = '60s'")
        yield connection


_numbers = count()


@pytest.fixture
def kb(module_db):
    """An empty knowledge base. Those of one module share a connection, which starts slowly."""
    return Base(module_db, f"kb{next(_numbers)}").load("")


@pytest.fixture(scope="module")
def empty(module_db):
    return Base(module_db, "empty").load("")


@pytest.fixture
def heard(module_db):
    """The messages that the module's connection gets during the test."""
    messages = []

    def hear(notice):
        messages.append(f"{notice.severity}: {notice.message_primary}")

    module_db.add_notice_handler(hear)
    yield messages
    module_db.remove_notice_handler(hear)
