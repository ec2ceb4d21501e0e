"""Minimal UCQs have the sizes that other rewriters publish."""

import csv
from functools import cache

import pytest

from tests.memory import Memory


@cache
def ontology(path):
    with path.open("rb") as source:
        return Memory.of(source)


def table(path):
    with path.open() as source:
        return list(csv.DictReader(source, delimiter="\t"))


def size(kb, query):
    # V's third query misspells a class, and the published size counts it as one with no axioms.
    kb.declare("Time-Dependant-Relation", 1)
    return len(kb.rewriting(query.read_text(), form="ucq", prune="none").branches)


@pytest.mark.parametrize("name", ["V", "S", "U", "A", "P1", "P5", "G"])
def test_requiem_and_galen(shared, name):
    folder = shared / "data/rewriting"
    rows = [row for row in table(folder / "expected.tsv") if row["ontology"] == name]
    kb = ontology(next((folder / name).glob("ontology.owl*")))
    found = [size(kb, folder / name / f"{row['query']}.cq") for row in rows]
    assert len(found) == 5
    assert found == [int(row["minimal_ucq"]) for row in rows]


@pytest.mark.parametrize("name", [*(f"qa{n}" for n in range(10)), "cq1", "cq2", "cq3"])
def test_lubm(shared, name):
    folder = shared / "data/lubm-ex-20"
    (row,) = (row for row in table(folder / "expected.tsv") if row["query"] == name)
    kb = ontology(folder / "lubm-ex-20.owl")
    assert size(kb, folder / f"queries/{name}.cq") == int(row["minimal_ucq"])
