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

X, Y, RADIUS = 0, 1, 2  # the kinds of measure, which are also the first columns of a field's arcs
_CIRCLE = slice(RADIUS + 1)  # those three columns
_ON_BOUNDARY = 2  # line widths from the field's edge, within which a line is part of its boundary
_SAME_COORDINATE = (
    0.6  # line widths within which two coordinates are one, as are a line's end and the wall that it meets
)


class Measure(NamedTuple):
    kind: int  # X or Y for lines square to that axis, or RADIUS
    given: float  # distance of the lines' centres from the field's axis, or the radius
    name: str
    size: float  # as people measure it: an area's depth or width, or a radius
    gain: float  # change of `size` with `given`
    centre: tuple[float, float] = (0.0, 0.0)  # of an arc, without signs


def _line_offsets(field: Field, axis: int) -> list[float]:
    """The distinct distances from the centre spot of the lines that are square to an axis, outermost first."""
    starts, ends = np.vstack([field.segments, field.white_walls])[:, axis::2].T
    offsets = [math.inf]
    for offset in sorted(np.abs(starts[np.abs(starts - ends) < 1e-6]), reverse=True):
        if _SAME_COORDINATE * field.line_width < offset < offsets[-1] - _SAME_COORDINATE * field.line_width:
            offsets.append(float(offset))
    return offsets[1:]


def _line_measures(field: Field, axis: int) -> list[Measure]:
    half = (field.length, field.width)[axis] / 2
    edge = field.line_width / 2
    offsets = _line_offsets(field, axis)
    inner = [offset for offset in offsets if offset < half - _ON_BOUNDARY * field.line_width]
    areas = ["penalty area"]
    if len(inner) == 2:  # outermost first: the penalty area is the wider, and the goal area is nearer the goal line
        areas = ["penalty area", "goal area"] if axis == Y else ["goal area", "penalty area"]
    found = []
    for offset in offsets:
        if abs(offset - half) <= _ON_BOUNDARY * field.line_width:
            found.append(Measure(axis, offset, ("length", "width")[axis], 2 * half, 2))
        elif offset not in inner or len(inner) > 2 or not field.has_paint:
            found.append(Measure(axis, offset, f"lines at {'xy'[axis]} = {offset:g}", offset, 1))
        elif axis == X:
            found.append(Measure(X, offset, f"{areas[inner.index(offset)]} depth", half - offset + edge, -1))
        else:
            found.append(Measure(Y, offset, f"{areas[inner.index(offset)]} width", 2 * (offset + edge), 2))
    return found


def _arc_measures(field: Field) -> list[Measure]:
    found = []
    for x, y, radius in np.unique(np.abs(field.arcs[:, _CIRCLE]).round(6), axis=0).tolist():
        if not x and not y:
            name, size = "circle radius", radius + field.line_width / 2
        elif math.dist((x, y), (field.length / 2, field.width / 2)) < _ON_BOUNDARY * field.line_width:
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
        self._tolerance = _SAME_COORDINATE * field.line_width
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

    def _of_lines(self, axis: int, offset: float) -> Array:
        """1 for the measure of the lines at that distance from the centre spot, and 0 for all others."""
        matches = [measure.kind == axis and abs(measure.given - offset) < self._tolerance for measure in self.each]
        return np.array(matches, float)

    def moved(self, axis: int, coordinate: float, changes: Array) -> float:
        """Where a coordinate of the given field comes to lie."""
        gains = self._of_lines(axis, abs(coordinate))
        if not gains.any():
            for link_axis, offset, link_gains in self._links:
                if link_axis == axis and abs(offset - abs(coordinate)) < self._tolerance:
                    gains = link_gains
        return coordinate + math.copysign(1, coordinate) * float(gains @ changes)

    def moved_segments(self, rows: Array, changes: Array) -> Array:
        moved = [[self.moved(column % 2, value, changes) for column, value in enumerate(row)] for row in rows.tolist()]
        return np.array(moved, float).reshape(-1, 4)

    def moved_arcs(self, rows: Array, changes: Array) -> Array:
        moved = rows.copy()
        for row in moved:
            for measure, change in zip(self.each, changes, strict=True):
                if measure.kind == RADIUS and math.dist(np.abs(row[_CIRCLE]), (*measure.centre, measure.given)) < 1e-5:
                    row[_CIRCLE] = self.moved(X, row[X], changes), self.moved(Y, row[Y], changes), row[RADIUS] + change
                    break
        return moved

    def changed(self, changes: Array) -> Field:
        field = self.field
        width = field.width + 2 * sum(
            change for measure, change in zip(self.each, changes, strict=True) if measure.name == "width"
        )
        return replace(
            field,
            length=field.length + 2 * float(changes @ self.is_length),
            width=float(width),
            segments=self.moved_segments(field.segments, changes),
            arcs=self.moved_arcs(field.arcs, changes),
            walls=self.moved_segments(field.walls, changes),
        )

    @property
    def boundary_only(self) -> Field:
        """The field with only its boundary and its halfway line, which no inner measure moves."""
        field = self.field
        half = np.array([field.length, field.width]) / 2
        ends = np.abs(field.segments.reshape(-1, 2, 2))
        is_outer = (np.abs(ends - half) < _ON_BOUNDARY * field.line_width).all(axis=1).any(axis=1)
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
        """Whether the lines keep their order, and no segment or arc shrinks to nothing."""
        field, moved = self.field, self.changed(changes)
        before, after = (each.segments[:, 2:] - each.segments[:, :2] for each in (field, moved))
        for axis in (X, Y):
            offsets = [
                measure.given + change
                for measure, change in zip(self.each, changes, strict=True)
                if measure.kind == axis
            ]
            if (np.diff([*offsets, 0]) > -field.line_width).any():
                return False
        return bool(((before * after).sum(axis=1) > 0).all() and (moved.arcs[:, RADIUS] > field.line_width).all())
