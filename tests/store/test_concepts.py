"""The summary method `concepts`: the quotient by ≡Ω."""

import random
import subprocess

import pytest

from tests.store.checks import (
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    concept_tables,
    dlgp,
    load,
    one,
    retract,
    summary,
)


def summarize(db):
    call(db, "omqa_summarize", method="concepts")


def quotient(facts):
    """By the definition: fuse classes for as long as two of them share a term."""
    groups = [({name}, {term}) for name, term, *more in facts if not more]
    while pair := next(
        ((a, b) for a in groups for b in groups if a is not b and (a[0] & b[0] or a[1] & b[1])),
        None,
    ):
        groups.remove(pair[1])
        for kept, fused in zip(*pair, strict=True):
            kept |= fused
    images = {term: "|".join(sorted(classes)) for classes, terms in groups for term in terms}
    return {(name, tuple(images.get(t, f"<{t}>") for t in terms)) for name, *terms in facts}


def test_example_4_11(db):
    """The researchers f, h and u are one term, and the PhD students another."""
    load(
        db,
        "researcher(f). researcher(h). sup(f, w). sup(h, w). phd(w). ww(f, h). "
        "researcher(u). ww(u, c). phd(c).",
    )
    summarize(db)
    assert summary(db) == [
        ("phd", ("phd",), 2),
        ("researcher", ("researcher",), 3),
        ("sup", ("researcher", "phd"), 2),
        ("ww", ("researcher", "phd"), 1),
        ("ww", ("researcher", "researcher"), 1),
    ]
    assert len(concept_tables(db)[1]) == 5


def test_random_writes_keep_it_sound_and_summarize_makes_it_exact(db):
    rng, facts = random.Random(1), set()
    load(db, "")
    for _ in range(10):
        added = {(f"c{rng.randrange(7)}", f"k{rng.randrange(20)}") for _ in range(4)}
        added |= {("p", f"k{rng.randrange(25)}", f"k{rng.randrange(25)}") for _ in range(4)}
        removed = set(rng.sample(sorted(facts), len(facts) // 4))
        retract(db, dlgp(sorted(removed)))
        load(db, dlgp(sorted(added)))
        facts = facts - removed | added
        assert_summary_exact(db)
        summarize(db)
        assert {row[:2] for row in summary(db)} == quotient(facts)
        assert len(concept_tables(db)[1]) == len(quotient(facts))
        assert_summary_exact(db)


def test_a_new_term_joins_the_image_of_its_class(db):
    load(db, "a(x). b(x). p(x, u).")
    summarize(db)
    load(db, "b(y). p(y, u). fresh(z). fresh(z2). w(y, z, z2, u).")
    assert {row[:2] for row in summary(db)} == {
        ("a", ("a|b",)),
        ("b", ("a|b",)),
        ("fresh", ("fresh",)),
        ("p", ("a|b", "<u>")),
        ("w", ("a|b", "fresh", "fresh", "<u>")),
    }
    assert len(concept_tables(db)[1]) == 5
    assert answers(db, "q(?x) :- p(y, ?x), b(y)", options='{"prune": "omega"}') == [("u",)]


def test_only_what_the_writes_affected_is_rewritten(db):
    def untouched_rows():
        return [
            db.execute(sql).fetchall()
            for sql in (
                f"SELECT i.xmin::text FROM {SCHEMA}.concept_images i "
                f"JOIN {SCHEMA}.terms ON id = term WHERE text = 'z'",
                f"SELECT xmin::text FROM {SCHEMA}.concept_property_facts",
            )
        ]

    load(db, "a(x). b(y). c(z). p(z, u).")
    summarize(db)
    before = untouched_rows()
    assert all(before)
    for write, image in [(load, "a|b"), (retract, "a")]:
        write(db, "b(x).")
        summarize(db)
        assert ("a", (image,), 1) in summary(db)
        assert untouched_rows() == before


def test_going_back_to_types_empties_its_tables(db):
    load(db, "a(x). p(x, u).")
    summarize(db)
    call(db, "omqa_summarize")
    load(db, "a(y).")
    assert concept_tables(db) == ({}, [])


@pytest.mark.slow
def test_its_size_on_ten_universities(db, server, shared):
    path = server.folder / "universities.nt"
    with path.open("w") as file:
        subprocess.run([shared / "tools/scale-lubm", "10"], stdout=file, check=True)
    path.chmod(0o644)
    call(db, "omqa_load_file", str(path))
    path.unlink()
    summarize(db)
    assert one(db, "SELECT count(*) FROM omqa_summary()") == 85_004
    assert len(concept_tables(db)[1]) == 85_004
