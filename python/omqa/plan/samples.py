"""What an inferred predicate costs, by adaptive sampling (Ruckhaus et al., section 6.1)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf, prod, sqrt
from statistics import fmean, linear_regression, stdev
from typing import Any, NamedTuple

from omqa.core.atoms import Predicate

# The paper's d and p: the mean is wanted to within 1/d of itself, with probability p.
_PRECISION = 2
_CONFIDENCE = 0.7
_ALPHA = _PRECISION * (_PRECISION + 1) / (1 - sqrt(_CONFIDENCE))
_FIRST_STAGE = 5
_MOST_DRAWS = 40
# A row of a linear recursion is found in an index, and then read twice.
_FACTS_FOR_A_ROW = 3.0


class Draw(NamedTuple):
    """The predicate evaluated for one random value of its bound arguments."""

    rows: float
    facts: float
    """The intermediate facts that it took, which is the paper's measure of cost."""


class Expected(NamedTuple):
    """What the summary's counts suggest of the predicate."""

    rows: float
    terms: Sequence[float]


class Sample(NamedTuple):
    rows: float
    terms: tuple[float, ...]
    """The number of different terms at each argument."""
    facts: Mapping[str, float]
    """For each pattern such as "bf": the intermediate facts for one value of its `b` places."""

    def facts_for(self, bound: Iterable[bool]) -> float:
        """A pattern that was not sampled costs as the cheapest one that binds less."""
        pattern = pattern_of(bound)
        if pattern in self.facts:
            return self.facts[pattern]
        return min(
            facts
            for sampled, facts in self.facts.items()
            if all(ours == "b" or mark == "f" for ours, mark in zip(pattern, sampled, strict=True))
        )


def draw_enough(draw: Callable[[], Draw], has_time: Callable[[], bool]) -> list[Draw]:
    """Draws until the sum passes α times a bound on one draw, which a first stage estimates."""
    draws = [draw()]
    while len(draws) < _FIRST_STAGE and has_time():
        draws.append(draw())
    bound = max(pattern.facts for pattern in draws)
    while sum(d.facts for d in draws) < _ALPHA * bound and len(draws) < _MOST_DRAWS and has_time():
        draws.append(draw())
    return draws


def pattern_of(bound: Iterable[bool]) -> str:
    return "".join("b" if flag else "f" for flag in bound)


def sample_of(
    draws: Mapping[str, list[Draw]], drawn_from: Sequence[float], expected: Expected
) -> Sample:
    """`drawn_from` has the number of candidates at each argument.

    Each pattern estimates the same number of rows, so the steadiest one is believed.
    """

    def error(pattern: str) -> float:
        rows = [draw.rows for draw in draws[pattern]]
        return stdev(rows) / fmean(rows) / sqrt(len(rows)) if any(rows) and rows[1:] else inf

    def terms_at(place: int) -> float:
        own = draws[pattern_of(at == place for at in range(len(drawn_from)))]
        seen = drawn_from[place] * fmean(draw.rows > 0 for draw in own)
        return max(1.0, seen, min(expected.terms[place], drawn_from[place]))

    steadiest = min(draws, key=error)
    mean = Draw(*map(fmean, zip(*draws[steadiest], strict=True)))
    # Where few candidates have rows, the draws may miss them all.
    rows = mean.rows * _values(steadiest, drawn_from) or expected.rows
    usual = mean.facts / mean.rows if mean.rows else _FACTS_FOR_A_ROW
    terms = tuple(map(terms_at, range(len(drawn_from))))
    facts = {p: _mean_facts(own, rows / _values(p, terms), usual) for p, own in draws.items()}
    # Narrowing may add work of its own, which the cheapest pattern has least of.
    whole = min(cost * _values(pattern, terms) for pattern, cost in facts.items())
    return Sample(rows, terms, {**facts, "f" * len(terms): whole})


def _values(pattern: str, terms: Sequence[float]) -> float:
    return prod(number for number, mark in zip(terms, pattern, strict=True) if mark == "b")


def _mean_facts(draws: Sequence[Draw], mean_rows: float, usual_for_a_row: float) -> float:
    """A rare value with many rows escapes the draws or swamps them. The true mean of the rows is
    known, so the line from rows to facts corrects for either (a regression estimator)."""
    rows, facts = zip(*draws, strict=True)
    slope = linear_regression(rows, facts).slope if len(set(rows)) > 1 else usual_for_a_row
    corrected = fmean(facts) + max(0.0, slope) * (mean_rows - fmean(rows))
    return float(max(corrected, min(facts)))


def sample_key(predicate: Predicate) -> str:
    return f"{predicate.name}/{predicate.arity}"


def stored_sample(predicate: Predicate, statistics: Mapping[str, Any]) -> Sample | None:
    found = statistics.get("samples", {}).get(sample_key(predicate))
    if found is None:
        return None
    facts = {pattern: float(number) for pattern, number in found["facts"].items()}
    return Sample(float(found["rows"]), tuple(map(float, found["terms"])), facts)
