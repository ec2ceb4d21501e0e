"""A DISTINCT is dropped only where keys rule out duplicates."""


def test_a_probed_test_does_not_make_its_partner_unique(db):
    facts = "q(a, a). q(f, f). q(c, f). q(e, a). q(b, f). q(a, f). p(c, c). p(e, e)."
    db.execute("SELECT omqa_load(%s::text, 'dlgp')", [facts])
    assert db.execute("SELECT omqa_answer('?() :- p(X, X), q(X, Y).')").fetchall() == [([],)]
