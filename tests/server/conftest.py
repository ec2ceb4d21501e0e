import json

import pytest


@pytest.fixture
def load(db):
    def load(text, format="dlgp", kb="default", on=db):
        on.execute("SELECT omqa_load(%s::text, %s, kb => %s)", (text, format, kb))

    return load


@pytest.fixture
def call(db):
    """The rows of an asking function: `call("omqa_rewrite", query, form="ucq")`."""

    def call(function, query, bind=None, kb="default", on=db, **options):
        arguments = (query, kb, json.dumps(options), json.dumps(bind or {}))
        sql = f"SELECT * FROM {function}(%s, kb => %s, options => %s::jsonb, bind => %s::jsonb)"
        return [row for (row,) in on.execute(sql, arguments)]

    return call


@pytest.fixture
def answers(call):
    """Sorted, each answer as its terms joined by spaces."""
    return lambda *args, **kw: sorted(" ".join(row) for row in call("omqa_answer", *args, **kw))
