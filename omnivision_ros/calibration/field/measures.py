"""The measures of a field that its lines can show: where each set of parallel lines lies, and each arc's radius.

They are read off the lines, so any form of field file has them. Lines at the same distance from the centre spot move
together, which keeps the field as symmetric as it was given.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.support.compiled import Array

X, Y, RADIUS = 0, 1, 2
_SAME = 0.6  # line widths within which two coordinates are one, as are a line's end and the wall that it meets


class Measure(NamedTuple):
    kind: int  # X or Y for lines square to that axis, or RADIUS
    given: float  # distance of the lines' centres from the field's axis, or the radius
    name: str
    size: float  # as people measure it: an area's depth or width, or a radius
    gain: float  # change of `size` with `given`
    centre: tuple[float, float] = (0.0, 0.0)  # of an arc, without signs


def _places(field: Field, axis: int) -> list[float]:
    """Outermost first."""
    lines, places = np.vstack([field.segments, field.white_walls]), [math.inf]
    for place in sorted(np.abs(lines[np.abs(lines[:, axis] - lines[:, axis + 2]) < 1e-6, axis]), reverse=True):
        if _SAME * field.line_width < place < places[-1] - _SAME * field.line_width:
            places.append(float(place))
    return places[1:]


def _line_measures(field: Field, axis: int) -> list[Measure]:
    half, edge = (field.length, field.width)[axis] / 2, field.line_width / 2
    places, found = _places(field, axis), []
    inner = [place for place in places if place < half - 2 * field.line_width]
    areas = ["penalty area", "goal area"][:: 1 if axis == Y else -1] if len(inner) == 2 else ["penalty area"]
    for place in places:
        if abs(place - half) <= 2 * field.line_width:
            found.append(Measure(axis, place, ("length", "width")[axis], 2 * half, 2))
        elif place not in inner or len(inner) > 2 or not field.has_paint:
            found.append(Measure(axis, place, f"lines at {'xy'[axis]} = {place:g}", place, 1))
        elif axis == X:
            found.append(Measure(X, place, f"{areas[inner.index(place)]} depth", half - place + edge, -1))
        else:
            found.append(Measure(Y, place, f"{areas[inner.index(place)]} width", 2 * (place + edge), 2))
    return found


def _arc_measures(field: Field) -> list[Measure]:
    found = []
    for x, y, radius in np.unique(np.abs(field.arcs[:, :3]).round(6), axis=0).tolist():
        if not x and not y:
            name, size = "circle radius", radius + field.line_width / 2
        elif math.dist((x, y), (field.length / 2, field.width / 2)) < 2 * field.line_width:
            name, size = "corner radius", radius
        else:
            name, size = f"radius of the arcs at ({x:g}, {y:g})", radius
        found.append(Measure(RADIUS, radius, name, size, 1, (x, y)))
    return found


class Measures:
    """`changes` are metres to add to each measure's `given`."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self.each = [*_line_measures(field, X), *_line_measures(field, Y), *_arc_measures(field)]
        self.is_length = np.array([measure.name == "length" for measure in self.each], bool)
        self._tolerance = _SAME * field.line_width
        self._links = self._arc_links()

    def _arc_links(self) -> list[tuple[int, float, Array]]:
        """A rounded corner stays on both of its lines. For each coordinate of its centre: axis, value and gains."""
        links = []
        for index, arc in enumerate(self.each):
            for axis in (X, Y) if arc.kind == RADIUS and all(arc.centre) else ():
                for side in (-1, 1):
                    if (gains := self._of_lines(axis, arc.centre[axis] + side * arc.given)).any():
                        gains[index] = -side
                        links.append((axis, arc.centre[axis], gains))
        return links

    def _of_lines(self, axis: int, place: float) -> Array:
        return np.array([one.kind == axis and abs(one.given - place) < self._tolerance for one in self.each], float)

    def moved(self, axis: int, coordinate: float, changes: Array) -> float:
        """Where a coordinate of the given field comes to lie."""
        gains = self._of_lines(axis, abs(coordinate))
        for link_axis, place, link_gains in () if gains.any() else self._links:
            gains = link_gains if link_axis == axis and abs(place - abs(coordinate)) < self._tolerance else gains
        return coordinate + math.copysign(1, coordinate) * float(gains @ changes)

    def moved_segments(self, rows: Array, changes: Array) -> Array:
        moved = [[self.moved(column % 2, value, changes) for column, value in enumerate(row)] for row in rows.tolist()]
        return np.array(moved, float).reshape(-1, 4)

    def moved_arcs(self, rows: Array, changes: Array) -> Array:
        moved = rows.copy()
        for row in moved:
            for measure, change in zip(self.each, changes, strict=True):
                if measure.kind == RADIUS and math.dist(np.abs(row[:3]), (*measure.centre, measure.given)) < 1e-5:
                    row[:3] = self.moved(X, row[0], changes), self.moved(Y, row[1], changes), row[2] + change
                    break
        return moved

    def changed(self, changes: Array) -> Field:
        field = self.field
        width = field.width + 2 * sum(
            change for one, change in zip(self.each, changes, strict=True) if one.name == "width"
        )
        return replace(
            field, length=field.length + 2 * float(changes @ self.is_length), width=float(width),
            segments=self.moved_segments(field.segments, changes), arcs=self.moved_arcs(field.arcs, changes),
            walls=self.moved_segments(field.walls, changes),
        )  # fmt: skip

    @property
    def outline(self) -> Field:
        """The field with only its boundary and its halfway line, which no inner measure moves."""
        field = self.field
        half, ends = np.array([field.length, field.width]) / 2, np.abs(field.segments.reshape(-1, 2, 2))
        is_outer = (np.abs(ends - half) < 2 * field.line_width).all(axis=1).any(axis=1)
        is_halfway = (ends[:, :, X] < self._tolerance).all(axis=1)
        return replace(field, segments=field.segments[is_outer | is_halfway], arcs=field.arcs[:0])

    def at_given_length(self, changes: Array) -> tuple[Array, float]:
        """The changes that give a field of the same shape but the given length, and the factor that it shrinks by."""
        given = np.array([measure.given for measure in self.each])
        if not self.is_length.any():
            return changes, 1.0
        factor = float(given @ self.is_length / ((given + changes) @ self.is_length))
        return (given + changes) * factor - given, factor

    def is_possible(self, changes: Array) -> bool:
        """Whether the lines keep their order, and each a length."""
        field, moved = self.field, self.changed(changes)
        before, after = (one.segments[:, 2:] - one.segments[:, :2] for one in (field, moved))
        for axis in (X, Y):
            places = [one.given + change for one, change in zip(self.each, changes, strict=True) if one.kind == axis]
            if (np.diff([*places, 0]) > -field.line_width).any():
                return False
        return bool(((before * after).sum(axis=1) > 0).all() and (moved.arcs[:, 2] > field.line_width).all())
