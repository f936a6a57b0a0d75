"""A road network, made as a country is parcelled out.

Each road splits a block of land in two, and the most populous blocks are split first. So the first
roads are the long, fast ones, towns get a fine mesh, and no two roads cross but at a junction. A road
starts on an older one, and is one-way only if it also ends on one: that keeps the network strongly
connected. Further vertices lie in chains between the junctions, and the whole map is then bent.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array

#: Peak memory, measured.
BYTES_A_VERTEX = 300

_VERTICES_A_ROAD = 6
_METRES_A_VERTEX = 90
_EDGE_OF_MAP = -1
_DEAD_END_SHARE, _ONE_WAY_SHARE = 0.2, 0.1
#: A road that splits a block of at least so many roads has so many km/h. Only the slowest stop short.
_SPEEDS = ((0, 30), (12, 50), (100, 70), (700, 110))


class RoadNetwork(NamedTuple):
    src: Array
    dst: Array
    #: Tenths of a second.
    weight: Array
    #: Metres, a row a vertex.
    points: Array


class _Roads(NamedTuple):
    """Straight roads in the unit square. Each starts and ends on an older road, or on the edge of the map."""

    start: Array
    end: Array
    start_on: Array
    end_on: Array
    #: The population of the block that it splits.
    serves: Array


def road_network(vertices: int, rng: np.random.Generator) -> RoadNetwork:
    roads = _parcel_out(max(1, vertices // _VERTICES_A_ROAD), rng)
    served = roads.serves / roads.serves.min()
    speed = np.select([served >= least for least, _ in _SPEEDS[::-1]], [kmh for _, kmh in _SPEEDS[::-1]])
    side_street = (speed == _SPEEDS[0][1]) & (roads.end_on != _EDGE_OF_MAP)
    lot = rng.random(len(speed))
    one_way = side_street & (lot < _ONE_WAY_SHARE)

    junctions, road, near, far = _links(roads, side_street & (lot > 1 - _DEAD_END_SHARE))
    points, link, tail, head = _subdivide(junctions, near, far, vertices, rng)
    points = _bend(points, rng) * (_METRES_A_VERTEX * np.sqrt(vertices))

    metres = np.hypot(*(points[tail] - points[head]).T)
    kmh = (speed * rng.uniform(0.85, 1.15, len(speed)))[road[link]]
    weight = np.ceil(36 * metres / kmh).astype(np.int64).clip(1)
    back = ~one_way[road[link]]

    # Ids run along strips of the map, so that near ids are near places, as in real data.
    by_id = np.lexsort((points[:, 0], points[:, 1] // (16 * _METRES_A_VERTEX)))
    ids = np.empty(vertices, np.int64)
    ids[by_id] = np.arange(vertices)
    src, dst = ids[np.concatenate([tail, head[back]])], ids[np.concatenate([head, tail[back]])]
    order = np.argsort(src * vertices + dst, kind="stable")
    return RoadNetwork(src[order], dst[order], np.concatenate([weight, weight[back]])[order], points[by_id].round(2))


def _parcel_out(count: int, rng: np.random.Generator) -> _Roads:
    towns = [_Noise(2 + round(np.sqrt(count) / size), rng) for size in (25, 9)]

    def population(corners: Array) -> Array:
        centre, area = corners.mean(axis=1), np.prod(corners[:, 1] - corners[:, 0], axis=1)
        inland = np.prod(4 * centre * (1 - centre), axis=1) ** 0.4
        return area * np.exp(4.5 * inland * np.clip(sum(noise.at(centre) for noise in towns) / 1.3, 0, 1))

    # Both are indexed by block, then low or high side, then axis.
    corners = np.array([[[0.0, 0.0], [1.0, 1.0]]])
    borders = np.full((1, 2, 2), _EDGE_OF_MAP)
    people = population(corners)
    built, rounds = 0, []
    while built < count:
        chosen = np.flatnonzero(people >= people.max() / 1.5)[: count - built]
        row, new = np.arange(len(chosen)), built + np.arange(len(chosen))
        box, border = corners[chosen], borders[chosen]
        size = box[:, 1] - box[:, 0]
        axis = (size[:, 1] > size[:, 0]).astype(np.int64)
        # Few fractions, all exact in binary, so that roads from both sides often meet in a crossing.
        at = box[row, 0, axis] + size[row, axis] * rng.choice([0.375, 0.5, 0.5, 0.625], len(row))
        ends, on = box.copy(), border[row, :, 1 - axis]
        ends[row, :, axis] = at[:, None]
        first = np.where((on == _EDGE_OF_MAP).any(axis=1), on.argmax(axis=1), rng.integers(0, 2, len(row)))
        rounds.append((ends[row, first], ends[row, 1 - first], on[row, first], on[row, 1 - first], people[chosen]))

        corners[chosen, 1, axis], borders[chosen, 1, axis] = at, new
        box[row, 0, axis], border[row, 0, axis] = at, new
        people[chosen] = population(corners[chosen])
        corners, borders = np.concatenate([corners, box]), np.concatenate([borders, border])
        people = np.concatenate([people, population(box)])
        built += len(chosen)
    return _Roads(*map(np.concatenate, zip(*rounds, strict=True)))


def _links(roads: _Roads, dead_end: Array) -> tuple[Array, Array, Array, Array]:
    """The junctions, and for each stretch between two its road and its ends, in the road's direction."""
    own = np.arange(len(dead_end))
    road = np.concatenate([own, own, roads.start_on, np.where(dead_end, _EDGE_OF_MAP, roads.end_on)])
    stops = np.concatenate([roads.start, roads.end] * 2)[road != _EDGE_OF_MAP]
    road = road[road != _EDGE_OF_MAP]
    order = np.lexsort((np.abs(stops - roads.start[road]).sum(axis=1), road))
    road, stops = road[order], stops[order]
    distinct = np.append(True, (road[1:] != road[:-1]) | (stops[1:] != stops[:-1]).any(axis=1))
    road, stops = road[distinct], stops[distinct]

    goes_on = np.append(road[1:] == road[:-1], False)
    short = np.flatnonzero(~goes_on & dead_end[road])
    stops[short] += 0.3 * (stops[short - 1] - stops[short])
    places, junction = np.unique(stops[:, 0] + 1j * stops[:, 1], return_inverse=True)
    near = np.flatnonzero(goes_on)
    return np.column_stack([places.real, places.imag]), road[near], junction[near], junction[near + 1]


def _subdivide(
    junctions: Array, near: Array, far: Array, vertices: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Spread the vertices that are left along the links. Gives all points, and each piece's link, tail and head."""
    span = junctions[far] - junctions[near]
    share = np.hypot(*span.T) ** 1.2
    pieces = 1 + rng.multinomial(vertices - len(junctions), share / share.sum())
    link = np.repeat(np.arange(len(near)), pieces)
    step = np.arange(len(link)) - (np.cumsum(pieces) - pieces)[link]
    inner = step > 0
    tail = np.where(inner, len(junctions) + np.cumsum(inner) - 1, near[link])
    head = np.where(step == pieces[link] - 1, far[link], np.roll(tail, -1))

    on = link[inner]
    along = step[inner] / pieces[on]
    sway = rng.uniform(-0.07, 0.07, (2, len(near)))
    aside = sway[0, on] * np.sin(np.pi * along) + 0.6 * sway[1, on] * np.sin(2 * np.pi * along)
    between = junctions[near[on]] + along[:, None] * span[on] + aside[:, None] * span[on, ::-1]
    return np.concatenate([junctions, between]), link, tail, head


def _bend(points: Array, rng: np.random.Generator) -> Array:
    """Shear the map at several scales, which folds nothing over, and round its corners."""
    cells = 2
    while cells**2 <= max(4, len(points) // 40):
        for axis in (0, 1):
            points[:, axis] += 0.15 / cells * _Noise(cells, rng).at(points)
        cells *= 3
    centred = 2 * points - 1
    rounded = centred * np.sqrt(1 - 0.25 * centred[:, ::-1] ** 2) / 2
    return rounded - rounded.min(axis=0)


class _Noise:
    """Smooth random hills between -1 and 1, `cells` of them across the unit square."""

    def __init__(self, cells: int, rng: np.random.Generator) -> None:
        self.cells, self.heights = cells, rng.uniform(-1, 1, (cells + 3, cells + 3))

    def at(self, points: Array) -> Array:
        scaled = (points * self.cells + 1).clip(0, self.cells + 1.999)
        cell = scaled.astype(np.int64)
        part = scaled - cell
        (i, j), (u, v), heights = cell.T, (part * part * (3 - 2 * part)).T, self.heights
        low = heights[i, j] * (1 - u) + heights[i + 1, j] * u
        high = heights[i, j + 1] * (1 - u) + heights[i + 1, j + 1] * u
        return low * (1 - v) + high * v
