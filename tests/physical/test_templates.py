"""What is proved of templates holds of all their instances, which are listed by brute force."""

from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from omqa.core.terms import IRI
from omqa.physical.lexical import iri_safe
from omqa.physical.natural_types import INTEGER, TEXT
from omqa.physical.templates import Template, are_aligned, is_injective, overlap, values_of

VALUES = {INTEGER: ["1", "-1", "11", "2"], TEXT: ["", "1", "a", "-", "/", "a-1", "2F"]}


@st.composite
def templates(draw):
    natural_types = tuple(draw(st.lists(st.sampled_from([INTEGER, TEXT]), max_size=3)))
    parts = st.sampled_from(["", "", "/", "-", "a", "1", "%", "%2F"])
    return Template(
        IRI,
        tuple(draw(parts) for _ in range(len(natural_types) + 1)),
        natural_types,
        draw(st.booleans()),
    )


def instances(template):
    for values in product(*(VALUES[natural] for natural in template.natural_types)):
        written = [iri_safe(each) if template.escapes else each for each in values]
        yield "".join(p + v for p, v in zip(template.parts, [*written, ""], strict=True)), values


@settings(max_examples=300)
@given(templates())
def test_an_injective_template_is_read_back(template):
    if is_injective(template):
        for text, values in instances(template):
            assert tuple(each.text for each in values_of(template, text)) == values


@settings(max_examples=200)
@given(templates().filter(is_injective), templates().filter(is_injective), st.booleans())
def test_overlap_and_alignment(left, right, same_parts):
    if same_parts and len(left.parts) == len(right.parts):
        right = left._replace(natural_types=right.natural_types)
    own = dict(instances(left))
    common = [(own[text], values) for text, values in instances(right) if text in own]
    if is_injective(right):
        assert overlap(left, right) or not common
        if are_aligned(left, right):
            assert all(one == other for one, other in common)
