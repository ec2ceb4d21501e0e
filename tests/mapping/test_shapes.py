"""What is proved of templates holds of all their instances, which are listed by brute force."""

from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from omqa.core.terms import IRI
from omqa.mapping.kinds import INTEGER, TEXT
from omqa.mapping.lexical import iri_safe
from omqa.mapping.shapes import Shape, are_aligned, is_injective, overlap, values_of

VALUES = {INTEGER: ["1", "-1", "11", "2"], TEXT: ["", "1", "a", "-", "/", "a-1", "2F"]}


@st.composite
def shapes(draw):
    kinds = tuple(draw(st.lists(st.sampled_from([INTEGER, TEXT]), max_size=3)))
    parts = st.sampled_from(["", "", "/", "-", "a", "1", "%", "%2F"])
    return Shape(IRI, tuple(draw(parts) for _ in range(len(kinds) + 1)), kinds, draw(st.booleans()))


def instances(shape):
    for values in product(*(VALUES[kind] for kind in shape.kinds)):
        written = [iri_safe(each) if shape.escapes else each for each in values]
        yield "".join(p + v for p, v in zip(shape.parts, [*written, ""], strict=True)), values


@settings(max_examples=300)
@given(shapes())
def test_an_injective_shape_is_read_back(shape):
    if is_injective(shape):
        for text, values in instances(shape):
            assert tuple(each.text for each in values_of(shape, text)) == values


@settings(max_examples=200)
@given(shapes().filter(is_injective), shapes().filter(is_injective), st.booleans())
def test_overlap_and_alignment(left, right, same_parts):
    if same_parts and len(left.parts) == len(right.parts):
        right = left._replace(kinds=right.kinds)
    own = dict(instances(left))
    common = [(own[text], values) for text, values in instances(right) if text in own]
    if is_injective(right):
        assert overlap(left, right) or not common
        if are_aligned(left, right):
            assert all(one == other for one, other in common)
