"""Ontop's DL-Lite completeness suite: small OWL 2 QL ontologies with exact certain answers."""

import json


def test_every_case_has_exactly_its_certain_answers(db, shared):
    folder = shared / "data/dllite-completeness"
    cases = [json.loads(line) for line in (folder / "cases.jsonl").read_text().splitlines()]
    assert len(cases) == 417
    for name in {case["ontology"] for case in cases}:
        db.execute("SELECT omqa_load(%s, kb => %s)", [(folder / name).read_bytes(), name[11:]])
    wrong = {}
    for case in cases:
        rows = db.execute("SELECT omqa_answer(%s, %s)", [case["query"], case["ontology"][11:]])
        found = {tuple(row) for (row,) in rows}
        if found != set(map(tuple, case["answers"])):
            wrong[case["name"]] = found
    assert not wrong
