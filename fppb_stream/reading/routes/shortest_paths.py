"""Dijkstra's shortest paths, on a graph given as arrays of edges."""

import heapq
import math

import numpy as np

from fppb_stream.support.arrays import Floats, Ints


class ShortestPaths:
    """From one node to all the others. `edges` has a row of two nodes for each, and both ways cost alike."""

    def __init__(self, edges: Ints, costs: Floats, source: int):
        nodes = int(edges.max(initial=source)) + 1
        leaving: list[list[tuple[int, float, int]]] = [[] for _ in range(nodes)]
        for edge, ((one, other), cost) in enumerate(zip(edges.tolist(), costs.tolist(), strict=True)):
            leaving[one].append((other, cost, edge))
            leaving[other].append((one, cost, edge))
        best, waiting = [math.inf] * nodes, [(0.0, source)]
        best[source] = 0.0
        self._last_step: dict[int, tuple[int, int]] = {}
        while waiting:
            so_far, node = heapq.heappop(waiting)
            for neighbour, cost, edge in leaving[node] if so_far == best[node] else ():
                if so_far + cost < best[neighbour]:
                    best[neighbour], self._last_step[neighbour] = so_far + cost, (edge, node)
                    heapq.heappush(waiting, (so_far + cost, neighbour))
        self.costs: Floats = np.array(best)
        """Infinite for a node that cannot be reached."""

    @property
    def farthest(self) -> int:
        return int(np.where(np.isfinite(self.costs), self.costs, -1).argmax())

    def to(self, node: int) -> list[tuple[int, int]]:
        """Each edge of the path, with the node at which it is entered."""
        steps = []
        while node in self._last_step:
            steps.append(self._last_step[node])
            node = steps[-1][1]
        return steps[::-1]


def far_ends(edges: Ints, costs: Floats, inside: int) -> tuple[int, int]:
    """The two nodes that are farthest apart in the part of the graph that has this node; exact on a tree."""
    first = ShortestPaths(edges, costs, inside).farthest
    return first, ShortestPaths(edges, costs, first).farthest
