"""Draws a summary as SVG: subjects' blocks on the left, then predicates, then objects' blocks."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from omqa.client.output import visible
from omqa.core.namespaces import local_name

SummaryFact = tuple[str, Sequence[str], int | None]
"""A row of omqa_summary. A mapping that is not counted has no number."""

MAX_BOXES = 30
_ROW, _TOP, _MARGIN = 46, 100, 24
_BOX_WIDTH, _BOX_HEIGHT, _GAP = 250, 38, 230
_LABEL_CHARACTERS = 30
_COLOURS = ("#1f77b4", "#d95f02", "#1b8a5a", "#c2185b", "#6a4fb3", "#8c6d1f", "#00838f")


class Box(NamedTuple):
    column: int
    key: str


Links = Mapping[tuple[Box, Box], int]


def draw_summary(kb: str, facts: Sequence[SummaryFact]) -> str:
    groups = group_blocks(facts)
    sizes = Counter(groups.values())
    links = _links(facts, groups)
    columns = _ordered(links, set(groups.values()))
    rows = max(map(len, columns))
    width, height = _left(3) - _GAP + _MARGIN, _TOP + rows * _ROW + _MARGIN
    heights = {
        box: _TOP + (index + 0.5) * rows * _ROW / len(column)
        for column in columns
        for index, box in enumerate(column)
    }
    colours = {box: _COLOURS[index % len(_COLOURS)] for index, box in enumerate(columns[1])}

    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", width=str(width), height=str(height))
    svg.attrib |= {"viewBox": f"0 0 {width} {height}", "font-family": "sans-serif"}
    _add(svg, "rect", width=width, height=height, fill="white")
    title = f"{kb}: {len(groups):,} blocks, {len(facts):,} summary facts"
    _add(svg, "text", title, x=_MARGIN, y=40, font_size=20, font_weight="bold")
    for column, heading in enumerate(("Blocks", "Predicates", "Blocks of their objects")):
        _add(svg, "text", heading, x=_left(column), y=_TOP - 14, font_size=14, fill="#555")
    totals: Counter[Box] = Counter()
    for (start, end), number in links.items():
        _draw_link(svg, start, end, heights, number, colours.get(start) or colours[end])
        totals[end] += number
    for box, y in heights.items():
        if box.column == 1:
            name, note = local_name(box.key) or box.key, _amount(totals[box], "fact")
        else:
            name, note = box.key, _amount(sizes[box.key], "block")
        _draw_box(svg, box, y, name, note, colours.get(box, "#333"))
    return tostring(svg, encoding="unicode") + "\n"


def group_blocks(facts: Sequence[SummaryFact]) -> dict[str, str]:
    """The box of each block. Where there are too many, those that share a class share a box."""
    weights: Counter[str] = Counter()
    members: dict[str, set[str]] = defaultdict(set)
    for predicate, blocks, number in facts:
        for block in blocks:
            weights[block] += number or 1
        if len(blocks) == 1:
            members[local_name(predicate) or predicate].add(blocks[0])
    groups = {block: block for block in weights}
    if len(groups) <= MAX_BOXES:
        return groups
    for _ in range(MAX_BOXES):
        name = min(members, key=lambda label: (-len(members[label]), label), default="")
        if len(shared := members.pop(name, set())) < 2:
            break
        groups |= dict.fromkeys(shared, name)
        for others in members.values():
            others -= shared
    totals: Counter[str] = Counter()
    for block, group in groups.items():
        totals[group] += weights[block]
    shown = _largest(totals, "other blocks")
    return {block: shown[group] for block, group in groups.items()}


def _largest(totals: Counter[str], rest: str) -> dict[str, str]:
    kept = {key for key, _ in totals.most_common(MAX_BOXES)}
    return {key: key if key in kept else f"({rest})" for key in totals}


def _links(facts: Iterable[SummaryFact], groups: Mapping[str, str]) -> Links:
    edges = [(p, blocks, number or 0) for p, blocks, number in facts if len(blocks) > 1]
    totals: Counter[str] = Counter()
    for predicate, _, number in edges:
        totals[predicate] += number
    shown = _largest(totals, "other predicates")
    links: Counter[tuple[Box, Box]] = Counter()
    for predicate, (subject, *objects), number in edges:
        middle = Box(1, shown[predicate])
        links[Box(0, groups[subject]), middle] += number
        for block in objects:
            links[middle, Box(2, groups[block])] += number
    return links


def _ordered(links: Links, groups: set[str]) -> list[list[Box]]:
    """Order the columns so that few lines cross: a box moves to its neighbours' mean height."""
    neighbours: dict[Box, list[Box]] = defaultdict(list)
    for start, end in links:
        neighbours[start].append(end)
        neighbours[end].append(start)
    boxes = {*neighbours, *(Box(0, key) for key in groups if Box(2, key) not in neighbours)}
    columns = [sorted(box for box in boxes if box.column == column) for column in range(3)]
    for column in (1, 0, 2) * 8:
        place = {box: (i + 0.5) / len(stack) for stack in columns for i, box in enumerate(stack)}
        means = {
            box: sum(place[other] for other in linked) / len(linked)
            for box, linked in neighbours.items()
        }
        columns[column] = [box for _, box in sorted((means.get(b, 2), b) for b in columns[column])]
    return columns


def _draw_link(
    svg: Element, start: Box, end: Box, heights: Mapping[Box, float], number: int, colour: str
) -> None:
    x, y, to_y = _left(end.column) - _GAP, heights[start], heights[end]
    curve = f"M{x} {y:.1f}C{x + _GAP / 2} {y:.1f} {x + _GAP / 2} {to_y:.1f} {x + _GAP} {to_y:.1f}"
    width = round(1 + 0.7 * math.log10(number + 1), 1)
    line = _add(svg, "path", d=curve, fill="none", stroke=colour, stroke_width=width, opacity=0.55)
    _add(line, "title", f"{start.key} → {end.key}: {_amount(number, 'fact')}")


def _draw_box(svg: Element, box: Box, y: float, name: str, note: str, colour: str) -> None:
    group, x = _add(svg, "g"), _left(box.column)
    _add(group, "title", box.key)
    size = {"width": _BOX_WIDTH, "height": _BOX_HEIGHT, "y": round(y - _BOX_HEIGHT / 2)}
    style = {"rx": 19, "fill": "white"} if box.column == 1 else {"rx": 3, "fill": "#f1f3f5"}
    _add(group, "rect", None, x=x, stroke=colour, **size, **style)
    if len(name) > _LABEL_CHARACTERS:
        name = name[: _LABEL_CHARACTERS - 1] + "…"
    centred = {"x": x + _BOX_WIDTH // 2, "text_anchor": "middle"}
    _add(group, "text", name, y=round(y - 1), font_size=14, fill=colour, **centred)
    _add(group, "text", note, y=round(y + 13), font_size=11, fill="#555", **centred)


def _left(column: int) -> int:
    return _MARGIN + (_BOX_WIDTH + _GAP) * column


def _amount(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else "not counted"


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
    child = SubElement(parent, tag, named)
    child.text = text and visible(text)
    return child
