"""Each pass has a file in cases/. A case is a query, options, and the rules after the pass."""

import tomllib
from pathlib import Path

import pytest

from omqa.compile import PASSES
from tests.passes.stages import before_and_after

FOLDER = Path(__file__).with_name("cases")
STEPS = {step.__name__: step for step in PASSES}
CASES = [
    pytest.param(step, case, id=f"{name}: {title}")
    for name, step in STEPS.items()
    for title, case in tomllib.loads((FOLDER / f"{name}.toml").read_text()).items()
]


@pytest.mark.parametrize(("step", "case"), CASES)
def test_the_rules_after_a_pass(step, case):
    given = {key: value for key, value in case.items() if key != "after"}
    before, after = before_and_after(step, **given)
    expected = " ".join(before) if case["after"] == "unchanged" else case["after"]
    assert " ".join(after).split() == expected.split()


@pytest.mark.parametrize("name", STEPS)
def test_a_pass_is_a_module_with_an_example(name):
    module = __import__(STEPS[name].__module__, fromlist=[name])
    assert module.__name__ == f"omqa.passes.{name}"
    assert f">>> show({name}, " in module.__doc__
