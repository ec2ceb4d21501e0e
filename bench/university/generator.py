"""Campuses of about 100,000 facts each, the same on every run."""

from collections.abc import Iterator
from pathlib import Path
from random import Random

from omqa.core.namespaces import RDF_TYPE

NAMESPACE = "http://example.org/campus#"
FIELDS = [
    "Physics",
    "Law",
    "Music",
    "History",
    "Biology",
    "Chemistry",
    "Logic",
    "Geology",
    "Medicine",
    "Economics",
    "Drama",
    "Linguistics",
]
_INSTITUTES, _SCHOLARS, _LEARNERS = 18, 30, 480
# Degrees come from this many campuses, whether or not they are generated.
_KNOWN_CAMPUSES = 200


def ontology() -> str:
    by_field = (
        f":{field}{kind} rdfs:subClassOf :{kind} .\n"
        for field in FIELDS
        for kind in ("Institute", "Scholar", "Learner", "Module")
    )
    return (Path(__file__).parent / "ontology.ttl").read_text() + "".join(by_field)


def queries() -> dict[str, str]:
    lines = (Path(__file__).parent / "queries.txt").read_text().splitlines()
    return dict(line.split(": ", 1) for line in lines)


def facts(campuses: int) -> Iterator[str]:
    """Lines of N-Triples."""
    for campus in range(campuses):
        random = Random(campus)
        yield from _described(_campus(campus), ["Campus"], called=f'"Campus {campus}"')
        for institute in range(_INSTITUTES):
            yield from _institute(campus, institute, random)


def _campus(number: int) -> str:
    return f"<http://campus{number}.example/>"


def _described(subject: str, classes: list[str], **properties: str | list[str]) -> Iterator[str]:
    for name in classes:
        yield f"{subject} <{RDF_TYPE}> <{NAMESPACE}{name}> .\n"
    for name, values in properties.items():
        for value in [values] if isinstance(values, str) else values:
            yield f"{subject} <{NAMESPACE}{name}> {value} .\n"


def _institute(campus: int, number: int, random: Random) -> Iterator[str]:
    host = f"institute{number}.campus{campus}.example"
    institute, field = f"<http://{host}/>", random.choice(FIELDS)
    scholars = [f"<http://{host}/scholar{n}>" for n in range(_SCHOLARS)]
    modules = [f"<http://{host}/module{n}>" for n in range(2 * _SCHOLARS)]
    yield from _described(institute, [f"{field}Institute"], unitOf=_campus(campus))
    for module in modules:
        yield from _described(module, [random.choice(["Lecture", "Seminar"]), f"{field}Module"])
    for n, scholar in enumerate(scholars):
        rank = random.choice(["Fellow", "Reader", "ChairHolder"])
        yield from _described(
            scholar,
            [rank, f"{field}Scholar"],
            called=f'"Scholar {n}"',
            mail=f'"scholar{n}@{host}"',
            teaches=modules[2 * n : 2 * n + 2],
            firstDegreeFrom=_campus(random.randrange(_KNOWN_CAMPUSES)),
            doctorateFrom=_campus(random.randrange(_KNOWN_CAMPUSES)),
            **{"employedAt" if n else "directs": institute},
        )
        for paper in range(random.randint(2, 12)):
            neighbour = f"<http://institute{random.randrange(_INSTITUTES)}.campus{campus}.example"
            guests = [f"{neighbour}/scholar{n}>"] * (random.random() < 0.05)
            yield from _described(
                f"{scholar[:-1]}/paper{paper}>", ["Paper"], writtenBy=[scholar, *guests]
            )
    for n in range(_LEARNERS):
        learner = f"<http://{host}/learner{n}>"
        level = random.choices(["Bachelor", "Master", "Candidate"], [6, 2, 1])[0]
        is_candidate = level == "Candidate"
        yield from _described(
            learner,
            [level, f"{field}Learner"],
            called=f'"Learner {n}"',
            mail=f'"learner{n}@{host}"',
            enrolledAt=institute,
            attends=random.sample(modules, random.randint(2, 6)),
            # Many candidates have no mentor on record, though the ontology says that they have one.
            mentoredBy=random.sample(scholars, int(random.random() < 0.3)),
            tutors=random.sample(modules, int(is_candidate)),
        )
        if is_candidate and random.random() < 0.6:
            yield from _described(f"{learner[:-1]}/thesis>", ["Thesis"], writtenBy=learner)
