"""The stages of omqa_explain that show the bounds under OWL 2 DL."""

import json
import re
from typing import Any

from omqa.core.context import Context
from omqa.store import spi

_CLASS_EXPRESSION = re.compile(r"[#:](onProperty|unionOf|intersectionOf|complementOf|oneOf)\b")


def bounds_stages(
    cq: str | None, kb: str | None, options: object, bind: object, context: Context
) -> list[dict[str, Any]]:
    """Empty if the compilation in `context` found all answers, as the bounds copy the facts."""
    if not (
        any(message.text.startswith("answers may be missing") for message in context.messages)
        or _CLASS_EXPRESSION.search(cq or "")
        or (isinstance(options, dict) and options.get("extend") is not None)
    ):
        return []
    call = "SELECT omqa_internal.bounds_stages($1, $2, $3::jsonb, $4::jsonb)"
    given = (json.dumps(argument, default=float) for argument in (options, bind))
    return list(json.loads(spi.value(call, cq, kb, *given)))
