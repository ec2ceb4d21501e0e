import pytest

from tests.server.conftest import answers, call, load

__all__ = ["answers", "call", "load"]


@pytest.fixture
def owl(load):
    """Loads axioms in the functional syntax, with names written as `:name`."""

    def owl(axioms):
        load(f"Prefix(:=<ex:>) Ontology({axioms})", "functional")

    return owl


@pytest.fixture
def facts(load):
    """Loads Turtle with the same names."""
    return lambda text: load(
        f"@prefix : <ex:> . @prefix owl: <http://www.w3.org/2002/07/owl#> . {text}", "turtle"
    )


@pytest.fixture
def names(answers):
    """The answers without their namespace."""
    return lambda *args, **options: [row.replace("ex:", "") for row in answers(*args, **options)]


@pytest.fixture
def warnings(notices):
    """The warnings since the last call, as (message, hint)."""

    def warnings():
        heard = [(text, hint) for severity, text, hint in notices if severity == "WARNING"]
        notices.clear()
        return heard

    return warnings
