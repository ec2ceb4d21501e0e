"""The SPARQL 1.1 service description."""

from werkzeug import Request, Response

from omqa.client.endpoint.graph_formats import GRAPH_FORMATS
from omqa.client.endpoint.protocol import negotiate
from omqa.client.endpoint.responses import document_type
from omqa.client.endpoint.service import RequestLimits, Service
from omqa.client.endpoint.solution_formats import SOLUTION_FORMATS
from omqa.core.namespaces import RDF_TYPE, RDFS
from omqa.core.terms import string

_SD = "http://www.w3.org/ns/sparql-service-description#"
_FORMATS = "http://www.w3.org/ns/formats/"


def describe_service(service: Service, request: Request) -> Response:
    media_type = negotiate(request, GRAPH_FORMATS)
    if service.login:
        with service.reading(request, []):
            pass  # The login is right.
    triples = _triples(request.base_url, service.limits)
    document = "".join(GRAPH_FORMATS[media_type].write([triples], request.base_url))
    return Response(document, content_type=document_type(media_type))


def _triples(url: str, limits: RequestLimits) -> list[tuple[str, str, str]]:
    """The description. It claims no entailment regime, as completeness depends on the ontology."""
    names = {format.name: None for format in SOLUTION_FORMATS.values()}
    names |= {format.name: None for format in GRAPH_FORMATS.values()}
    is_a = f"<{RDF_TYPE}>"
    return [
        ("_:service", is_a, f"<{_SD}Service>"),
        ("_:service", f"<{_SD}endpoint>", f"<{url}>"),
        ("_:service", f"<{_SD}supportedLanguage>", f"<{_SD}SPARQL11Query>"),
        *(("_:service", f"<{_SD}resultFormat>", f"<{_FORMATS}{name}>") for name in names),
        ("_:service", f"<{RDFS}comment>", str(string(_comment(limits)))),
        ("_:service", f"<{_SD}defaultDataset>", "_:dataset"),
        ("_:dataset", is_a, f"<{_SD}Dataset>"),
        ("_:dataset", f"<{_SD}defaultGraph>", "_:graph"),
        ("_:graph", is_a, f"<{_SD}Graph>"),
    ]


def _comment(limits: RequestLimits) -> str:
    """What the vocabulary has no terms for."""
    rows = "" if limits.rows is None else f" and give {limits.rows} rows"
    return (
        "Answers include what follows from the ontology. GRAPH, FROM and SERVICE are refused. "
        f"A query may take {limits.seconds:g} seconds{rows}. "
        f"A request's body must be smaller than {limits.request_bytes} bytes."
    )
