"""Shortest paths on a graph that is given as arrays of edges."""

import numpy as np

from fppb_stream.support.arrays import Floats, Ints


class ShortestPaths:
    """From one node to all the others. `edges` has a row of two nodes for each, and both ways cost alike."""

    def __init__(self, edges: Ints, costs: Floats, source: int):
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        # A matrix would add up the edges between two nodes, so only the cheapest of them goes in.
        by_cost = np.argsort(costs, kind="stable")
        pairs, firsts = np.unique(np.sort(edges[by_cost], axis=1), axis=0, return_index=True)
        self._edges = dict(zip(map(tuple, pairs.tolist()), by_cost[firsts].tolist(), strict=True))
        nodes = int(edges.max(initial=source)) + 1
        graph = csr_matrix((costs[by_cost[firsts]], pairs.T), shape=(nodes, nodes))
        self.costs: Floats
        """Infinite for a node that cannot be reached."""
        self.costs, self._before = dijkstra(graph, directed=False, indices=source, return_predecessors=True)

    @property
    def farthest(self) -> int:
        return int(np.where(np.isfinite(self.costs), self.costs, -1).argmax())

    def to(self, node: int) -> list[tuple[int, int]]:
        """Each edge of the path, with the node at which it is entered."""
        steps = []
        while (before := int(self._before[node])) >= 0:
            steps.append((self._edges[min(before, node), max(before, node)], before))
            node = before
        return steps[::-1]


def far_ends(edges: Ints, costs: Floats, inside: int) -> tuple[int, int]:
    """The two nodes that are farthest apart in the part of the graph that has this node; exact on a tree."""
    first = ShortestPaths(edges, costs, inside).farthest
    return first, ShortestPaths(edges, costs, first).farthest
