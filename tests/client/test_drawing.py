"""omqa summary --svg stays legible however large the summary is."""

from itertools import pairwise
from xml.etree import ElementTree

from omqa.client.drawing import MAX_BOXES, draw_summary


def boxes(facts):
    """Each box as its place, its name and its note."""
    return sorted(
        (int(rect.get("x")), int(rect.get("y")), name.text, note.text)
        for _, rect, name, note in ElementTree.fromstring(draw_summary("kb", facts)).findall("{*}g")
    )


def test_blocks_that_share_a_class_share_a_box():
    facts = []
    for subject in range(40):
        student, course = f"Student+S{subject}", f"Course+C{subject}"
        facts += [("e:Student", [student], 9), (f"e:S{subject}", [student], 9)]
        facts += [("e:Course", [course], 2), ("e:takes", [student, course], 5)]
    assert [box[2:] for box in boxes(facts)] == [
        *(("Student", "40 blocks"), ("takes", "200 facts"), ("Course", "40 blocks"))
    ]


def test_the_smallest_are_merged_and_nothing_overlaps():
    drawn = boxes([(f"e:p{i}", [f"a{i}", f"b{i}"], i + 1) for i in range(500)])
    assert len(drawn) <= 3 * (MAX_BOXES + 1)
    assert {"p499", "a499", "(other predicates)", "(other blocks)"} <= {box[2] for box in drawn}
    assert all(a[0] != b[0] or b[1] - a[1] >= 40 for a, b in pairwise(drawn))


def test_names_stay_text():
    assert boxes([]) == []
    drawn = boxes([("e:<p>", ["<script>&\x07", "b"], None)])
    assert [box[2:] for box in drawn[:2]] == [(r"<script>&\x07", "1 block"), ("<p>", "not counted")]
