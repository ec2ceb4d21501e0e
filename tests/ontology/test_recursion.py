"""Recursive Datalog in the database, against clingo."""

import re
from random import Random

import clingo
import pytest

from omqa.passes.define_calls import MOST_RULES_APART
from tests.oracle.seeds import seeds

# The same text is DLGP and a logic program.
PROGRAMS = {
    "left": "t(X, Y) :- e(X, Y). t(X, Z) :- t(X, Y), e(Y, Z).",
    "right": "t(X, Y) :- e(X, Y). t(X, Z) :- e(X, Y), t(Y, Z).",
    "transitive": "t(X, Y) :- e(X, Y). t(X, Z) :- t(X, Y), t(Y, Z).",
    "symmetric": "t(X, Y) :- e(X, Y). t(X, Y) :- t(Y, X). t(X, Z) :- t(X, Y), t(Y, Z).",
    "both sides": "t(X, Y) :- e(X, Y). t(X, Z) :- f(X, Y), t(Y, Z). t(X, Z) :- t(X, Y), e(Y, Z).",
    "same generation": "t(X, Y) :- f(X, Y). t(X, Y) :- e(X, U), t(U, V), e(Y, V).",
    "mutual": """t(X, Y) :- e(X, Y). t(X, Z) :- even(X, Y), e(Y, Z). t(X, X) :- even(X, X), f(X, Y).
                 even(X, Z) :- t(X, Y), e(Y, Z). even(X, Z) :- even(X, Y), f(Y, Z).""",
    "brackets": """t(X, Z) :- e(X, Y), f(Y, Z). t(X, Z) :- e(X, U), t(U, V), f(V, Z).
                   t(X, Z) :- t(X, Y), t(Y, Z).""",
    "non-linear": """t(X, Y) :- e(X, Y). t(X, Z) :- t(X, U), w(U, V, U), t(V, Z).
                     w(X, Y, X) :- f(X, Y). w(X, Z, Y) :- w(X, Y, U), t(Y, Z), w(Y, V, Y).""",
}
QUERIES = [
    ("X, Y", "t(X, Y)"),
    ("Y", "t(n1, Y)"),
    ("X", "t(X, n2)"),
    ("Y, Z", "f(n3, Y), t(Y, Z)"),
    ("Z", "t(n0, Y), t(Y, Z), e(Z, U)"),
    ("X", "t(n1, n4), f(X, X2)"),
]


def random_graph(rng, size=9):
    def node():
        return f"n{rng.randrange(size)}"

    return " ".join(f"{p}({node()}, {node()})." for p in "e" * (size + 2) + "f" * size)


def by_clingo(program, head, body):
    control = clingo.Control(["--warn=none"])
    control.add(f"{program} answer({head}) :- {body}.")
    control.ground()
    found = (each.symbol for each in control.symbolic_atoms if each.symbol.name == "answer")
    return sorted(" ".join(map(str, each.arguments)) for each in found)


@pytest.mark.parametrize("shape", PROGRAMS)
def test_on_graphs_with_cycles_in_a_read_only_transaction(db, load, answers, shape):
    for seed in seeds(1):
        program = PROGRAMS[shape] + random_graph(Random(f"{shape} {seed}"))
        load(program, kb=f"k{seed}")
        with db.transaction():
            db.execute("SET TRANSACTION READ ONLY")
            assert by_clingo(program, *QUERIES[0])
            for head, body in QUERIES:
                found = answers(f"?({head}) :- {body}.", kb=f"k{seed}")
                assert found == by_clingo(program, head, body), (program, body)


@pytest.mark.parametrize("shape", ["transitive", "mutual", "non-linear"])
def test_over_mapped_and_stored_facts(db, load, answers, shape):
    graph = random_graph(Random(shape)).split(". ")
    mapped, stored = graph[:6], graph[6:]
    load(PROGRAMS[shape] + re.sub(r"n\d", r"<ex:\g<0>>", ". ".join(stored)))
    db.execute("CREATE TABLE edge (a int, b int)")
    for fact in mapped:
        db.execute("INSERT INTO edge VALUES (%s, %s)", list(map(int, re.findall(r"\d", fact))))
    db.execute("SELECT omqa_map('<ex:n{a}> <e> <ex:n{b}> .', 'SELECT a, b FROM edge')")
    for head, body in QUERIES[:4]:
        found = answers(re.sub(r"n\d", r"<ex:\g<0>>", f"?({head}) :- {body}."))
        expected = by_clingo(PROGRAMS[shape] + ". ".join(graph), head, body)
        assert [row.replace("ex:", "") for row in found] == expected


@pytest.mark.parametrize("has_mapping", [False, True])
def test_a_program_whose_rules_are_read_from_tables(db, load, answers, call, has_mapping):
    for seed in seeds(1):
        rng = Random(seed)

        def some(stem, rng=rng):
            return f"{stem}{rng.randrange(40 if stem == 'c' else 6)}"

        shapes = [
            "{c}(X) :- {c}(X), {c}(X), {c}(X).",
            "{c}(X) :- {c}(X), {c}(X).",
            "{c}(X) :- {r}(X, Y), {c}(Y).",
            "{c}(X) :- {r}(X, n1), {c}(X).",
            "{r}(X, Z) :- {r}(X, Y), {c}(Y), {r}(Z, Y).",
            "{r}(nN, nN). {c}(nN).",
        ]
        text = " ".join(rng.choices(shapes, [3, 3, 3, 1, 1, 1], k=4 * MOST_RULES_APART))
        program = re.sub(r"{(.)}", lambda found: some(found[1]), text)
        program = re.sub("N", lambda _, rng=rng: str(rng.randrange(30)), program)
        program += " c1(X) :- m(X), c2(X).  c2(X) :- m(X)."
        load(program, kb=f"k{seed}")
        if has_mapping:
            db.execute("SELECT omqa_map('m', 'SELECT 7', kb => %s)", [f"k{seed}"])
            program += " m(7)."
        started = [("Y", "r1(n2, Y), c2(Y)"), ("X", "r2(X, n3)"), ("Z", "r0(n4, Y), r3(Y, Z)")]
        for head, body in [("X", "c1(X)"), ("X, Y", "r1(X, Y), c2(Y)"), *started]:
            query = f"?({head}) :- {body}."
            assert answers(query, kb=f"k{seed}") == by_clingo(program, head, body)
        assert len(call("omqa_rewrite", query, kb=f"k{seed}")) < MOST_RULES_APART


@pytest.mark.parametrize("shape", ["left", "right", "transitive", "mutual"])
@pytest.mark.parametrize("body", ["t(n1500, Y)", "t(Y, n500)", "f(n1, X), t(X, Y)"])
def test_a_constant_spares_the_whole_closure(db, load, call, shape, body):
    size = 2000
    load(
        PROGRAMS[shape] + "f(n1, n1500)." + " ".join(f"e(n{n}, n{n // 2})." for n in range(1, size))
    )
    (sql,) = call("omqa_sql", f"?(Y) :- {body}.")
    ((explained,),) = db.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}").fetchone()
    recursions = list(recursive_nodes(explained["Plan"]))
    assert recursions and all(each["Actual Rows"] < 200 for each in recursions)


def recursive_nodes(plan):
    if plan["Node Type"] == "Recursive Union":
        yield plan
    for each in plan.get("Plans", ()):
        yield from recursive_nodes(each)


def test_general_rules_without_a_finite_rewriting_fail_loudly(load, answers):
    load("""r(X, Y), a(Y) :- a(X).  s(X, Y) :- r(X, Y), b(X).  b(Y) :- s(X, Y).  a(i). b(i).""")
    with pytest.raises(Exception, match="budget") as raised:
        answers("?(X) :- r(X, Y), s(Z, U), b(U), c(X).", budget=3000)
    assert raised.value.sqlstate == "54000"
