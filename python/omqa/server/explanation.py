"""The stages of a compilation as lines for psql."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import wrap
from typing import Any

_WIDTH = 100


def explanation_lines(stages: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """
    >>> stage = {"stage": "prune", "ms": 0.5, "before": 3, "after": 1, "pruned": [
    ...     {"branch": "A(?x)", "reason": "no facts"}, {"branch": "B(?x)", "reason": "no facts"}]}
    >>> print(*explanation_lines([stage]), sep="\\n")
    prune: before 3, after 1 (0.50 ms)
      pruned, no facts:
        A(?x); B(?x)
    """
    for stage in stages:
        facts = {key: value for key, value in stage.items() if key not in ("stage", "ms")}
        brief = [_fact(key, value) for key, value in facts.items() if not isinstance(value, list)]
        time = f" ({stage['ms']:.2f} ms)" if "ms" in stage else ""
        yield from _wrapped(f"{stage['stage']}: {', '.join(brief)}".rstrip(": ") + time, 0)
        for key, items in facts.items():
            if key == "pruned":
                yield from _pruned(items)
            elif isinstance(items, list) and items:
                yield f"  {key}:"
                for item in items:
                    yield from _wrapped(_item(item), 4)


def _fact(key: str, value: object) -> str:
    if key.endswith("_ms"):
        return f"{key.removesuffix('_ms')} {value:,.2f} ms"
    return f"{key.replace('_', ' ')} {value}"


def _item(item: object) -> str:
    if not isinstance(item, Mapping):
        return str(item)
    (_, name), *rest = item.items()
    return f"{name}: {', '.join(_fact(key, value) for key, value in rest)}"


def _pruned(items: Sequence[Mapping[str, str]]) -> Iterator[str]:
    by_reason: dict[str, dict[str, None]] = {}
    for item in items:
        by_reason.setdefault(item["reason"], {})[item["branch"]] = None
    for reason, branches in by_reason.items():
        yield from _wrapped(f"pruned, {reason}:", 2)
        rules = [branch for branch in branches if " :- " in branch]
        for text in (*rules, "; ".join(branch for branch in branches if " :- " not in branch)):
            yield from _wrapped(text, 4)


def _wrapped(text: str, indent: int) -> list[str]:
    if "\n" in text:
        return [" " * indent + line for line in text.splitlines()]
    return wrap(
        text,
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )
