"""The nearest of some positions, on the plane or on the globe, by SciPy's k-d tree.

On the globe the tree holds points of the unit sphere: the shortest chord is also the shortest great circle.
"""

import numpy as np
from scipy.spatial import KDTree

from spray.arrays import Array
from spray.planning.machine import usable_cores
from spray.tools.positions import off_the_globe

#: The Earth's mean radius (IUGG), in metres.
EARTH_RADIUS = 6_371_008.8

_POINTS_AT_ONCE = 2**16
#: On the unit sphere, chords that differ by less than this differ only by rounding. It is six nanometres.
_ROUNDING = 1e-15
#: How many points are tried the other way round, and how many times nearer that must bring them.
_SAMPLE, _FAR_NEARER = 1000, 10
#: So many points do not all come far nearer by chance.
_NO_CHANCE = 5


class Finder:
    def __init__(self, positions: Array, geographic: bool) -> None:
        """`positions` has a row a vertex: x and y, or degrees of longitude and latitude."""
        self.geographic = geographic
        # Of the vertices in one place, only the first can be anyone's nearest.
        self._vertex = np.unique(positions[:, 0] + 1j * positions[:, 1], return_index=True)[1]
        self._positions = positions = positions[self._vertex]
        self._axes = np.eye(3)
        if geographic:
            # A region is nearly flat. Turned to lie along two axes, its boxes are thin, and far points prune well.
            vectors = self._embedded(positions)
            vectors -= vectors.mean(axis=0)
            self._axes = np.linalg.eigh(vectors.T @ vectors)[1]
        self._tree = KDTree(self._embedded(positions), balanced_tree=False)

    def nearest(self, places: Array) -> tuple[Array, Array]:
        """For each place, the row of the nearest position and the distance to it. Of two as near, the first wins."""
        vertex, distance = np.empty(len(places), np.int64), np.empty(len(places))
        for start in range(0, len(places), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            found = self._search(self._embedded(places[some]), 2)
            vertex[some], distance[some] = self._vertex[found], self._distance(places[some], self._positions[found])
        return vertex, distance

    def seem_swapped(self, places: Array) -> Array:
        """The rows, among a sample, whose two coordinates seem to have been exchanged."""
        rows = np.linspace(0, len(places) - 1, min(len(places), _SAMPLE)).astype(np.int64)
        tried = rows[~off_the_globe(places[rows, ::-1])] if self.geographic else rows
        given = places[tried]
        nearer = _FAR_NEARER * self.nearest(given[:, ::-1])[1] < self.nearest(given)[1]
        # Amid the vertices, a few points come nearer by chance.
        if np.count_nonzero(nearer) < max(_NO_CHANCE, len(rows) / 2):
            low, high = self._positions.min(axis=0), self._positions.max(axis=0)
            margin = (high - low).max() / 2
            nearer &= ((given < low - margin) | (given > high + margin)).any(axis=1)
        return tried[nearer]

    def diagonal(self, places: Array) -> float:
        """Of the box that holds those of these places that are not blank."""
        return float(self._distance(np.nanmin(places, axis=0)[None], np.nanmax(places, axis=0)[None])[0])

    def _search(self, places: Array, count: int) -> Array:
        """Looks at each place's `count` nearest, and at more where all of those tie."""
        count = min(count, self._tree.n)
        length, found = self._tree.query(places, range(1, count + 1), workers=usable_cores())
        found = np.minimum(found, self._tree.n - 1)  # where a square overflows, the tree finds nothing
        ties = length <= length[:, :1] + _ROUNDING * self.geographic
        best = found[np.arange(len(found)), np.where(ties, self._vertex[found], np.inf).argmin(axis=1)]
        if count < self._tree.n and (unsure := ties[:, -1] & np.isfinite(length[:, 0])).any():
            best[unsure] = self._search(places[unsure], 4 * count)
        return best

    def _embedded(self, places: Array) -> Array:
        if not self.geographic:
            return places
        lon, lat = np.radians(places).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]) @ self._axes

    def _distance(self, one: Array, other: Array) -> Array:
        if not self.geographic:
            return np.hypot(*(one - other).T)
        east, north = np.sin(np.radians(one - other) / 2).T ** 2
        haversine = north + np.cos(np.radians(one[:, 1])) * np.cos(np.radians(other[:, 1])) * east
        return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
