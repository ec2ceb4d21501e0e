"""Reachability and strongly connected components."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

from omqa.interrupts import checkpoint

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(
    starts: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]
) -> list[Vertex]:
    """The starts and all that they lead to, each once, nearest first."""
    queue = list(dict.fromkeys(starts))
    found = set(queue)
    for node in queue:
        checkpoint()
        for successor in successors(node):
            if successor not in found:
                found.add(successor)
                queue.append(successor)
    return queue


def components(
    nodes: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]
) -> Iterator[list[Vertex]]:
    """The strongly connected components, each after those that it leads to (Tarjan).

    >>> list(components("a", {"a": "b", "b": "cd", "c": "b", "d": ""}.__getitem__))
    [['d'], ['b', 'c'], ['a']]
    """
    open_nodes: list[Vertex] = []
    # The lowest place in `open_nodes` that a node leads to. None once its component is out.
    lowest: dict[Vertex, int | None] = {}
    path: list[tuple[Vertex, int, Iterator[Vertex]]] = []

    def enter(node: Vertex) -> None:
        lowest[node] = len(open_nodes)
        path.append((node, len(open_nodes), iter(successors(node))))
        open_nodes.append(node)

    def lower(node: Vertex, successor: Vertex) -> None:
        if (reached := lowest[successor]) is not None:
            lowest[node] = min(reached, lowest[node] or 0)

    for root in nodes:
        if root not in lowest:
            enter(root)
        while path:
            checkpoint()
            node, place, rest = path[-1]
            for successor in rest:
                if successor not in lowest:
                    enter(successor)
                    break
                lower(node, successor)
            else:
                path.pop()
                if lowest[node] == place:
                    component = open_nodes[place:]
                    del open_nodes[place:]
                    lowest.update(dict.fromkeys(component))
                    yield component
                else:
                    lower(path[-1][0], node)
