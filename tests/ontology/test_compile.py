"""Axioms to rules, and theories, without a server."""

import re

import pytest

from omqa.core.printing import rule_text
from omqa.ontology.compile import compile_theory
from omqa.ontology.gaps import support_of
from omqa.ontology.stored_axioms import axioms_from_json, axioms_to_json
from omqa.ontology.translate import translate
from tests.memory import Memory
from tests.ontology.in_memory import ask


def read(axioms):
    return Memory.of(f"Prefix(:=<ex:>) Ontology({axioms})", "functional").axioms


@pytest.mark.parametrize(
    ("axiom", "rules"),
    [
        ("SubClassOf(:A ObjectSomeValuesFrom(:r :B))", ["r(X, Y), B(Y) :- A(X)."]),
        (
            "SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:r) owl:Thing))",
            ["r(Y, X) :- A(X)."],
        ),
        ("SubClassOf(ObjectSomeValuesFrom(:r owl:Thing) :A)", ["A(X) :- r(X, Y)."]),
        ("SubClassOf(owl:Thing :A)", ["A(X) :- Thing(X)."]),
        ("SubClassOf(:A owl:Thing)", []),
        ("SubClassOf(:A owl:Nothing)", ["! :- A(X)."]),
        ("SubClassOf(:A ObjectMaxCardinality(0 :r :B))", ["! :- A(X), r(X, Y), B(Y)."]),
        ("SubClassOf(:A ObjectAllValuesFrom(:r :B))", ["B(Y) :- A(X), r(X, Y)."]),
        ("SubClassOf(:A DataSomeValuesFrom(:d rdfs:Literal))", ["d(X, Y), Literal(Y) :- A(X)."]),
        ("ReflexiveObjectProperty(:r)", ["r(X, X) :- Thing(X)."]),
        ("ClassAssertion(ObjectSomeValuesFrom(:r :B) :a)", ["r(a, Y), B(Y) :- ."]),
        ("NegativeObjectPropertyAssertion(:r :a :b)", ["! :- r(a, b)."]),
    ],
)
def test_rules_of_an_axiom(axiom, rules):
    translation = translate(*read(axiom))
    texts = [re.sub(r"<[^>]*[:#](\w+)>", r"\1", rule_text(rule)) for rule in translation.rules]
    assert (texts, translation.support) == (rules, "full")


def test_owl_2_ql_needs_only_linear_rules_over_its_own_names():
    theory = compile_theory(
        read("""SubClassOf(:A ObjectSomeValuesFrom(:r :B)) ObjectPropertyRange(:r :A)
                ObjectPropertyDomain(:s ObjectSomeValuesFrom(:r :C)) DisjointClasses(:A :C)""")
    )
    assert theory.linear and not (theory.datalog or theory.piecewise or theory.forest)
    assert not any(predicate.is_internal for predicate in theory.linear)


def test_axioms_survive_storage():
    axioms = read("""HasKey(:A (:r) ()) SubClassOf(:A DataHasValue(:d "é\\"😀"@fr))
                     SubClassOf(:A ObjectMinCardinality(2 :r))""")
    axioms += Memory.of('p(X, Y, "1") :- q(X, 1, a). ! :- q(X, X, X).', "dlgp").axioms
    text = axioms_to_json(axioms)
    assert text.isascii() and axioms_from_json(text) == axioms and len(axioms) == 5


def test_an_equality_in_a_body_holds_of_one_term():
    memory = Memory.of("both(X) :- a(X), b(Y), X = Y.  a(i). a(j). b(i).", "dlgp")
    assert ask(memory, "?(X) :- both(X).") == ({("<i>",)}, [])


def choices(size):
    """A child has `all` if, for each n, its parent has `l<n>` or `r<n>`: 2 ** size rules."""
    return " ".join(
        [
            "child(X, Y) :- top(X).  good(X) :- child(X, Y), all(Y).",
            *(f"c{n}(Y) :- child(X, Y), {side}{n}(X)." for n in range(size) for side in "lr"),
            f"all(X) :- {', '.join(f'c{n}(X)' for n in range(size))}.",
            f"top(a). {' '.join(f'l{n}(a).' for n in range(size))}",
            "child(b, c). all(c). other(b).",
        ]
    )


def test_conditions_on_the_parent_combine():
    assert ask(Memory.of(choices(5), "dlgp"), "?(X) :- good(X).") == ({("<a>",), ("<b>",)}, [])


def test_a_saturation_past_its_budget_leaves_gaps():
    memory = Memory.of(choices(8), "dlgp")
    memory.theory = compile_theory(memory.axioms, budget=200)
    rows, warnings = ask(memory, "?(X) :- good(X).")
    assert ("<b>",) in rows and "budget" in warnings[0].detail
    assert ask(memory, "?(X) :- other(X).") == ({("<b>",)}, [])
    assert {support for _, support, _ in support_of(memory.axioms, memory.theory)} == {
        "full",
        "partial",
    }
