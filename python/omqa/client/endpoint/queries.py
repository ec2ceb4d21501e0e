"""The query operation: runs a query and sends its result in the format that the client prefers."""

import hashlib
from collections.abc import Generator
from contextlib import closing

from psycopg import sql
from werkzeug import Request, Response

from omqa.client.database import KnowledgeBase, batches, gives_graph, sparql_form
from omqa.client.endpoint.graph_formats import GRAPH_FORMATS
from omqa.client.endpoint.protocol import negotiate
from omqa.client.endpoint.responses import add_warnings, streamed_response
from omqa.client.endpoint.service import Service
from omqa.client.endpoint.solution_formats import SOLUTION_FORMATS
from omqa.client.endpoint.terms import EncodedRows
from omqa.errors import LimitExceeded, Message

_REMEMBERED_QUERIES = 1000
# The variables of a SELECT follow from its text, and to ask for them costs a small query.
_selected: dict[bytes, list[str]] = {}


def answer_query(service: Service, request: Request, query: str) -> Response:
    is_graph = gives_graph(query)
    media_type = negotiate(request, GRAPH_FORMATS if is_graph else SOLUTION_FORMATS)
    messages: list[Message] = []

    def document() -> Generator[str, None, None]:
        with (
            service.reading(request, messages) as kb,
            closing(_answers(kb, query, service.limits.rows)) as answers,
        ):
            if is_graph:
                yield from GRAPH_FORMATS[media_type].write(answers, request.base_url)
            elif (names := _variables(kb, query)) is None:
                yield SOLUTION_FORMATS[media_type].write_boolean(kb.value("omqa_ask", query))
            else:
                yield from SOLUTION_FORMATS[media_type].write(names, answers)

    response = streamed_response(document(), media_type)
    add_warnings(response, messages)
    return response


def _variables(kb: KnowledgeBase, query: str) -> list[str] | None:
    """The variables of the result, or None if it is true or false."""
    form = sparql_form(query)
    if form == "ASK":
        return None
    if form != "SELECT":
        return _columns(kb, query) or None
    digest = hashlib.sha256(query.encode()).digest()
    if (names := _selected.get(digest)) is None:
        if len(_selected) >= _REMEMBERED_QUERIES:
            _selected.clear()
        names = _selected[digest] = _columns(kb, query)
    return names


def _columns(kb: KnowledgeBase, query: str) -> list[str]:
    return [name for name, _ in kb.rows("omqa_columns", query)]


def _answers(
    kb: KnowledgeBase, query: str, limit: int | None
) -> Generator[EncodedRows, None, None]:
    """The answers, a batch at a time.

    The server has them all before it gives the first. So their number, the warnings and any
    error of the query are known before the response starts.
    """
    options = {"terms": "ntriples", "limit": None if limit is None else limit + 1}
    statement = sql.SQL("SELECT answer, pg_catalog.count(*) OVER () FROM {} answer").format(
        kb.call("omqa_answer", query, options=options)
    )
    with closing(batches(kb.connection, statement)) as fetched:
        for batch in fetched:
            if limit is not None and batch[0][1] > limit:
                raise LimitExceeded(
                    f"the result has more than {limit} rows, this endpoint's limit",
                    hint="Narrow the query, or page through it with ORDER BY, LIMIT and OFFSET.",
                )
            yield [answer for answer, _ in batch]
