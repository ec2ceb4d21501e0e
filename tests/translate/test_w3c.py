"""The W3C's SPARQL test suite. w3c_failures.txt names each test that omqa fails, and why."""

from pathlib import Path

import pytest

from tests.translate.w3c import Runner, read_cases


def listed_failures():
    lines = Path(__file__).with_name("w3c_failures.txt").read_text().splitlines()
    return dict(line.split(": ", 1) for line in lines if line and not line.startswith("#"))


@pytest.mark.parametrize(
    ("suite", "least", "share"),
    [("evaluation", 400, 0.98), ("entailment", 40, 0.9), ("syntax", 8, 1)],
)
def test_suite(connect, shared, suite, least, share):
    every = list(read_cases(shared / "data/w3c-sparql"))
    assert listed_failures().keys() <= {case.name for case in every}
    cases = sorted((case for case in every if case.suite == suite), key=lambda case: case.data)
    assert len(cases) >= least
    runner = Runner(connect)
    faults = {case.name: fault for case in cases if (fault := runner.fault(case))}
    listed = listed_failures().keys() & {case.name for case in cases}
    print(f"{suite}: {len(cases) - len(faults)} of {len(cases)} pass")
    unlisted = [f"{name}: {fault}" for name, fault in faults.items() if name not in listed]
    assert not unlisted, "\n".join(unlisted)
    assert not listed - faults.keys(), "these pass now: take them off the list"
    assert 1 - len(faults) / len(cases) >= share
