"""The `options` argument of the asking functions."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from omqa.errors import BadValue

_CHOICES: dict[str, tuple[object, ...]] = {
    "form": ("auto", "ucq", "uscq", "jucq", "datalog"),
    "prune": ("summary", "omega", "database", "none"),
    "terms": ("plain", "ntriples"),
    "cover": ("greedy", "exhaustive", "root"),
    "order": ("cost", "written"),
    "format": ("text", "json"),
    "existential": (True, False),
    "extend": (True, False),
}
_LARGEST_NUMBER = 2**63 - 1
_LEAST_NUMBERS = {"limit": 0, "budget": 1}


@dataclass(frozen=True)
class Options:
    form: str = "auto"
    prune: str = "summary"
    terms: str = "plain"
    cover: str = "greedy"
    order: str = "cost"
    format: str = "text"
    existential: bool = True
    extend: bool = True
    after: str | None = None
    """The pass after which omqa_explain prints the tree, or "all"."""
    limit: int | None = None
    budget: int = 200_000
    """The most conjunctive queries that a rewriting may generate."""


def read_options(given: object) -> Options:
    """Check a decoded JSON value. A null stands for the default."""
    if given is None:
        return Options()
    if not isinstance(given, Mapping):
        raise BadValue("options must be a JSON object", hint='For example: {"limit": 10}')
    for name, value in given.items():
        _check(name, value)
    return Options(**{name: value for name, value in given.items() if value is not None})


def _check(name: str, value: object) -> None:
    if name in _CHOICES:
        choices = _CHOICES[name]
        valid = type(value) is type(choices[0]) and value in choices
        hint = f"Use one of: {', '.join(json.dumps(choice) for choice in choices)}."
    elif name in _LEAST_NUMBERS:
        valid = type(value) is int and _LEAST_NUMBERS[name] <= value <= _LARGEST_NUMBER
        hint = f"Use a whole number from {_LEAST_NUMBERS[name]}."
    elif name == "after":
        valid, hint = isinstance(value, str), 'Use the name of a pass, or "all".'
    else:
        known = ", ".join(sorted([*_CHOICES, *_LEAST_NUMBERS, "after"]))
        raise BadValue(f'unknown option "{name}"', hint=f"The options are: {known}.")
    if not valid and value is not None:
        raise BadValue(
            f'bad value {json.dumps(value, default=float)} for option "{name}"', hint=hint
        )
