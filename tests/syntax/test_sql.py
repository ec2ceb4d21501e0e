"""The readers, as a user meets them in SQL."""

import psycopg
import pytest

from tests.syntax.constructs import EVERY_CONSTRUCT, functional, turtle
from tests.syntax.samples import EX, SMALL, gzipped

QUERY = 'q(x) :- Person(x), name(x, "Zoé Müller")'


def answers(db, query, kb="default"):
    rows = db.execute("SELECT * FROM omqa_answer(%s, kb => %s)", [query, kb])
    return sorted(row[0] for row in rows)


def test_every_format_as_text_and_as_saved_on_windows(db):
    for format, text in SMALL.items():
        saved = text.replace("\n", "\r\n").encode("utf-16")
        db.execute("SELECT omqa_load(%s::text, kb => %s)", [text, format])
        db.execute("SELECT omqa_load(%s::bytea, kb => %s)", [saved, f"saved_{format}"])
        for kb in (format, f"saved_{format}"):
            assert answers(db, QUERY, kb) == [[EX + "zoé"]], kb


def test_the_name_of_a_file_plays_no_part(db, server):
    path = server.log.with_name("misleading.owl")
    path.write_bytes(gzipped(SMALL["dlgp"]))
    path.chmod(0o644)
    db.execute("SELECT omqa_load_file(%s)", [str(path)])
    assert answers(db, "\ufeff" + QUERY + "\r\n") == [[EX + "zoé"]]


def test_axioms_are_retracted_in_another_syntax(db):
    db.execute("SELECT omqa_load(%s::text)", [functional(*(row[0] for row in EVERY_CONSTRUCT))])
    assert db.execute("SELECT count(*) FROM omqa_axioms()").fetchone()[0] > 40
    db.execute("SELECT omqa_retract(%s::text)", [turtle(*(row[1] for row in EVERY_CONSTRUCT))])
    assert db.execute("SELECT axiom FROM omqa_axioms()").fetchall() == []


def test_names_that_differ_by_case_or_late_stay_apart(db):
    long = "p" * 70
    db.execute(f"SELECT omqa_load('{long}1(a, b). {long}2(c, d). <Ab>(e). <AB>(f).')")
    assert answers(db, f"q(?x) :- {long}2(?x, ?y)") == [["c"]]
    assert answers(db, "q(?x) :- AB(?x)") == [["f"]]


def test_a_name_that_rdfs_only_declares_is_known(db):
    db.execute("SELECT omqa_load('<urn:Cat> a rdfs:Class . <urn:eats> a rdf:Property .')")
    assert answers(db, "q(x) :- Cat(x), eats(x, y)") == []


@pytest.mark.parametrize(
    ("content", "sqlstate", "message"),
    [
        (b"p(a).\np(b", "42601", "line 2, column 4"),
        (b"<a> <p> 'caf\xe9' .", "42601", "not valid UTF-8"),
        (b"<a> <p> '\0' .", "42601", "NUL"),
        (b'{"urn:p":' * 50_000, "54000", "nested"),
    ],
    ids=["syntax", "latin-1", "nul", "depth"],
)
def test_a_bad_document_changes_nothing(db, content, sqlstate, message):
    db.execute("SELECT omqa_load('p(c).')")
    with pytest.raises(psycopg.Error, match=message) as raised:
        db.execute("SELECT omqa_load(%s::bytea)", [content])
    assert raised.value.sqlstate == sqlstate
    assert answers(db, "q(x) :- p(x)") == [["c"]]
