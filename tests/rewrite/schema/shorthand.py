"""Fixtures that load Turtle and ask SPARQL without prefix lines, with short names in results."""

import json

import pytest

from tests.oracle.chase import NAMESPACE
from tests.oracle.writing import PREFIXES, TURTLE_HEADER

PROLOGUE = "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in PREFIXES.items())


def short(text):
    for prefix, start in PREFIXES.items():
        if text.startswith(start):
            return text.removeprefix(NAMESPACE) if not prefix else f"{prefix}:{text[len(start) :]}"
    return "_" if text.startswith("_:") else text


@pytest.fixture
def load(db):
    """Loads Turtle that needs no prefix lines."""
    return lambda turtle, name=None: db.execute(
        "SELECT omqa_load(%s::text, 'turtle', name => %s)", (TURTLE_HEADER + turtle, name)
    )


@pytest.fixture
def select(db):
    """The rows of a SPARQL query, each as one string of short names. `_` is a blank node."""

    def select(query, bind=None, **options):
        rows = db.execute(
            "SELECT * FROM omqa_answer(%s, options => %s::jsonb, bind => %s::jsonb)",
            (PROLOGUE + query, json.dumps(options), json.dumps(bind or {})),
        )
        return {" ".join(map(short, row)) for (row,) in rows}

    return select
