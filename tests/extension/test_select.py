"""omqa_select learns the caller's column list."""

from datetime import date
from decimal import Decimal

import psycopg
import pytest

QUERY = "omqa_select('q(?x, ?n, ?d) :- p(?x, ?n, ?d)')"


@pytest.fixture
def facts(db):
    db.execute("""SELECT omqa_load('p(ann, 2.55, "2020-01-31").')""")
    return db


def test_columns_get_their_types(facts):
    facts.execute('CREATE DOMAIN "odd in column 1." AS text NOT NULL')
    for columns, row in {
        "x text, n text, d text": ("ann", "2.55", "2020-01-31"),
        "x varchar(3), n numeric(3, 1), d date": ("ann", Decimal("2.6"), date(2020, 1, 31)),
        'x "odd in column 1.", n float8, "in column 2" name': ("ann", 2.55, "2020-01-31"),
    }.items():
        assert facts.execute(f"SELECT * FROM {QUERY} t({columns})").fetchall() == [row]


def test_it_leaves_the_language_of_messages_alone(facts):
    with facts.transaction():
        facts.execute("SET LOCAL lc_messages = 'POSIX'")
        facts.execute(f"SELECT * FROM {QUERY} t(x text, n numeric, d date)")
        assert facts.execute("SHOW lc_messages").fetchone() == ("POSIX",)


def test_errors_name_their_cause(facts):
    for call, sqlstate, cause in [
        (f"{QUERY} t(x text)", "22023", "has 3 answer variables, but the column list has 1"),
        (f"{QUERY} t(x varchar(2), n text, d text)", "22001", "too long"),
        (f"{QUERY} t(x int, n text, d text)", "22P02", '"ann"'),
        ("omqa_select('q(?x) :- p(') t(x text)", "42601", "line 1"),
    ]:
        with pytest.raises(psycopg.Error, match=cause) as raised:
            facts.execute(f"SELECT * FROM {call}")
        assert raised.value.sqlstate == sqlstate
        assert "Traceback" not in str(raised.value)
