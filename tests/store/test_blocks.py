"""Which block a term gets."""

from tests.store.checks import (
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    chain,
    dlgp,
    load,
    one,
    retract,
    summary,
)

PROPERTIES = chain(600) + chain(300, "r") + [("t", "t1", "t2", "t3")]
TYPES = [(f"c{n % 3}", f"t{n}") for n in range(500)] + [("d", f"t{n}") for n in range(0, 500, 2)]


def test_blocks_are_sets_of_classes_and_datatypes(db):
    load(
        db, 'a(x). a(y). b(y). p(x, z). p(y, "s"). p(y, 1). p(y, "s"@en). p(x, Someone). a(Other).'
    )
    assert summary(db) == [
        ("a", ("_:a",), 1),
        ("a", ("a",), 1),
        ("a", ("a+b",), 1),
        ("b", ("a+b",), 1),
        ("p", ("a", "(untyped)"), 1),
        ("p", ("a", "_:(untyped)"), 1),
        ("p", ("a+b", "@en"), 1),
        ("p", ("a+b", "^^xsd:integer"), 1),
        ("p", ("a+b", "^^xsd:string"), 1),
    ]


def test_a_term_keeps_its_block_until_the_summary_is_rebuilt(db):
    load(db, "p(x, y). a(z). a(gone). unused(gone).")
    load(db, "a(x).")
    retract(db, "a(gone). unused(gone).")
    assert ("a", ("(untyped)",), 1) in summary(db)
    call(db, "omqa_summarize")
    assert summary(db) == [("a", ("a",), 2), ("p", ("a", "(untyped)"), 1)]
    assert one(db, f"SELECT array_agg(text ORDER BY text) FROM {SCHEMA}.terms") == ["x", "y", "z"]
    assert answers(db, "q(?x) :- unused(?x)") == []
    assert_summary_exact(db)


def test_the_order_of_types_and_properties_makes_no_difference(db):
    load(db, dlgp(TYPES + PROPERTIES), kb="together")
    for kb, files in {"types first": [TYPES, PROPERTIES], "default": [PROPERTIES, TYPES]}.items():
        for facts in files:
            load(db, dlgp(facts), kb=kb)
        assert summary(db, kb=kb) == summary(db, kb="together")
    assert_summary_exact(db)


def test_the_blocks_of_a_widespread_class_are_neighbours(db):
    facts = [(c, f"{c}{d}") for c in ("a", "b") for d in "uvwxyz"]
    load(db, dlgp(facts + [(term[1], term) for _, term in facts]))
    for name in "ab":
        blocks = one(db, f"SELECT array_agg(id >> 40) FROM {SCHEMA}.terms WHERE text ^@ %s", name)
        assert sorted(blocks) == list(range(min(blocks), min(blocks) + 6))


def test_rare_kinds_share_blocks_and_common_ones_get_their_own(db):
    rare = [(f"c{n}", f"t{n}") for n in range(1500)]
    rare += [("p", "t0", f'"v"^^<x:type{n}>') for n in range(1300)]
    load(db, dlgp(rare))
    load(db, dlgp(("common", f"u{n}") for n in range(50)))
    assert one(db, f"SELECT count(DISTINCT id >> 40) FROM {SCHEMA}.terms") < 1300
    assert_summary_exact(db)
    call(db, "omqa_summarize")
    assert ("common", ("common",), 50) in summary(db)
    assert answers(db, "q(?x) :- c1499(?x)") == [("t1499",)]
    assert_summary_exact(db)


def test_block_numbers_are_used_again_after_rollbacks(db):
    load(db, "a(x).")
    db.execute(f"SELECT setval('{SCHEMA}.block_numbers', 2047)")
    with db.transaction(force_rollback=True):
        load(db, "p(x, 1).")
        assert_summary_exact(db)
    db.execute(f"SELECT setval('{SCHEMA}.block_numbers', 2047)")
    load(db, "b(y).")
    assert one(db, f"SELECT array_agg(block ORDER BY block) FROM {SCHEMA}.blocks") == [36, 37]
    assert_summary_exact(db)
