"""The way from end to end through strands that meet in junctions, overlap, or run side by side."""

from itertools import groupby
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from fppb_stream.reading.routes.shortest_paths import ShortestPaths, far_ends
from fppb_stream.reading.routes.strands import Lines, ends_of, near_pairs

_GAP_COST = 100  # times a gap's square, so that a path follows a hairpin and does not jump across it


class Network:
    """A node is a place on a strand. Edges run along strands, or link an end to a strand within reach."""

    def __init__(self, strands: Lines, reach: float):
        self._strands, self._reach = strands, reach
        ends, lengths = ends_of(strands), shapely.length(strands)
        end, met = (pairs := near_pairs(ends, strands, reach))[:, pairs[0] // 2 != pairs[1]]
        own = np.column_stack([np.arange(len(ends)) // 2, np.outer(lengths, [0, 1]).ravel()])
        cuts = np.column_stack([met, shapely.line_locate_point(strands[met], ends[end])])
        nodes, node = np.unique(np.vstack([own, cuts]).round(3), axis=0, return_inverse=True)
        self._strand, self._offset, node = nodes[:, 0].astype(np.int64), nodes[:, 1], node.ravel()
        along = np.flatnonzero(np.diff(self._strand) == 0)
        links, gaps = (
            np.column_stack([node[end], node[len(ends) :]]),
            shapely.distance(ends[end], strands[met]),
        )
        self._sections = len(along)
        self._edges = np.vstack([np.column_stack([along, along + 1]), links])
        metres = np.append(np.diff(self._offset)[along], gaps)
        self._costs = metres + np.append(np.zeros(len(along)), _GAP_COST * gaps**2)
        self._first, self._last = far_ends(self._edges, metres, int(node[2 * lengths.argmax()]))
        paths = ShortestPaths(self._edges, self._costs, self._first)
        self._path = paths.to(self._last)
        self.connected = np.isfinite(paths.costs[node[: len(ends) : 2]])
        """The strands that the path is linked to."""

    def path(self) -> Any:
        return self._line(self._path)

    def ring(self) -> Any:
        """The path and another way back from its end, or None if there is none."""
        strands = self._strands[self._strand[self._edges[:, 0]]]
        offsets = self._offset[self._edges]
        middles = np.append(offsets[: self._sections].mean(axis=1), offsets[self._sections :, 0])
        path, middles = self.path(), shapely.line_interpolate_point(strands, middles)
        at_an_end = (
            shapely.distance(middles, shapely.multipoints(ends_of(np.array([path])))) <= 2 * self._reach
        )
        used = shapely.dwithin(path, middles, self._reach) & ~at_an_end
        back = ShortestPaths(self._edges, np.where(used, np.inf, self._costs), self._last).to(self._first)
        twice = {edge for edge, _ in back} & {edge for edge, _ in self._path}
        steps = [step for step in self._path + back if step[0] not in twice]
        if not back or not any(edge < self._sections for edge, _ in steps):
            return None
        vertices = shapely.get_coordinates(self._line(steps))
        return shapely.linestrings(np.vstack([vertices, vertices[0]]))

    def _line(self, steps: list[tuple[int, int]]) -> Any:
        along = [(node, self._edges[edge].sum() - node) for edge, node in steps if edge < self._sections]
        parts = []
        for strand, run in groupby(along, lambda step: self._strand[step[0]]):
            nodes = np.ravel(list(run))
            parts.append(substring(self._strands[strand], *self._offset[nodes[[0, -1]]]))
        return shapely.linestrings(shapely.get_coordinates(parts))
