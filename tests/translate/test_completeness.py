"""Ontop's DL-Lite completeness suite: small OWL 2 QL ontologies with exact certain answers."""

import json


def test_every_case_has_exactly_its_certain_answers(db, shared):
    folder = shared / "data/dllite-completeness"
    cases = [json.loads(line) for line in (folder / "cases.jsonl").read_text().splitlines()]
    assert len(cases) == 417
    wrong = {}
    for name in sorted({case["ontology"] for case in cases}):
        db.execute("SELECT omqa_load(%s)", [(folder / name).read_bytes()])
        for case in (case for case in cases if case["ontology"] == name):
            found = {tuple(row) for (row,) in db.execute("SELECT omqa_answer(%s)", [case["query"]])}
            if found != set(map(tuple, case["answers"])):
                wrong[case["name"]] = found
        db.execute("SELECT omqa_drop('default')")
    assert not wrong
