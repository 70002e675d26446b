"""Reading scene files. docs/simulator.md describes them."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.scale import BALL_LIMITS
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.motion import Slip
from omnivision_ros.simulation.scene import BORDER, COLOURS, Box, Cable, Hall, Mat, Paint, Person, Robot
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.suspension import MAX_LEAN, MAX_SWAY, Suspension
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import Section, read_document

_MAX_DURATION = 3600.0  # seconds
_MAX_LISTED = 50  # entries in any one list
MAX_SPEED = 20.0  # m/s and rad/s
_CAMERA_LIMITS = {"defocus": 10.0, "noise": 50.0, "shot_noise": 50.0, "vignetting": 0.9}
_LIGHT_LIMITS = {"shadows": 1.0, "uneven": 0.9, "shade": 1.0}
_MAX_GAIN = 5.0  # of the light
_KEYS = ("version", "seed", "fps", "duration", "path", "robots", "ball", "odometry", "carpet", "camera", "light")
_HALL_KEYS = ("hall", "people", "boxes", "mats", "cables")
_HALL_BORDER = 5.0  # metres outside the field that the carpet may reach, and people and things may be
_MAX_IN_HALL = 200  # pieces of furniture, and onlookers
_MAX_CABLE_POINTS = 20
_SIZES = (0.005, 20.0)  # metres, least and most, of a box, a mat or a cable's width


def load_scene(source: str | Path, field: Field) -> Script:
    """Read a scene file, or the preset of that name. Raises `InputError`."""
    document = read_document(source, "scene")
    document.allow(*_KEYS, "body", *_HALL_KEYS)
    document.number("version")
    robots = _listed(document, "robots", "marker", "shirt", "base", "path")
    people = _listed(document, "people", "trousers", "shoes", "shirt", "yaw", "path")
    script = Script(
        _path(document, 4, field),
        robots=tuple((_robot(entry), _path(entry, 3, field)) for entry in robots),
        people=tuple((_person(entry), _path(entry, 3, field, _HALL_BORDER)) for entry in people),
        boxes=tuple(Box(**thing) for thing in _rectangles(document, "boxes", ("length", "width", "height"), field)),
        mats=tuple(Mat(**thing) for thing in _rectangles(document, "mats", ("length", "width"), field)),
        cables=tuple(_cable(entry, field) for entry in _listed(document, "cables", "points", "width", "colour")),
    )
    given: dict[str, Any] = _numbers(document, {"duration": _MAX_DURATION})
    for key, low, high in (("seed", 0, 2**32 - 1), ("fps", 2, 200)):
        given |= {key: document.whole_number(key, low, high)} if key in document else {}
    if "carpet" in document:
        given["carpet"] = _bounded(document, "carpet", document.vector("carpet", 3), 0, 255)[::-1]
    script = dataclasses.replace(script, **given, **_ball(document, field), slip=_slip(document))
    script = dataclasses.replace(script, hall=_hall(document, script.seed), suspension=_suspension(document))
    return dataclasses.replace(script, **_camera_and_light(document, script.fps, field))


def _optional(document: Section, key: str, *keys: str) -> Section:
    return document.section(key, *keys) if key in document else Section(document.path, {})


def _numbers(section: Section, limits: dict[str, float]) -> dict[str, Any]:
    return {key: section.number(key, 0, limit) for key, limit in limits.items() if key in section}


def _bounded(section: Section, key: str, values: Array, low: float, high: float) -> tuple[float, ...]:
    if len(wrong := values[(values < low) | (values > high)]):
        section.fail(key, f"holds {wrong[0]:g}, but must lie between {low:g} and {high:g}")
    return tuple(values.ravel().tolist())


def _listed(document: Section, key: str, *keys: str) -> list[Section]:
    sections = document.sections(key, *keys)
    if len(sections) > _MAX_LISTED:
        document.fail(key, f"lists {len(sections)}; the limit is {_MAX_LISTED}")
    return sections


def _paint(section: Section, key: str) -> Paint:
    """A colour's name, or its red, green and blue."""
    if not section.is_list(key):
        return section.choice(key, COLOURS)
    red, green, blue = _bounded(section, key, section.vector(key, 3), 0, 255)
    return blue, green, red


def _paints(section: Section, *keys: str) -> dict[str, Any]:
    return {key: _paint(section, key) for key in keys if key in section}


def _yaw(section: Section) -> float:
    yaw = section.number("yaw") if "yaw" in section else 0.0
    section.check_radians("yaw", yaw)
    return yaw


def _robot(section: Section) -> Robot:
    marker = section.choice("marker", COLOURS) if "marker" in section else "cyan"
    return Robot(0.0, 0.0, marker, **_paints(section, "shirt", "base"))


def _person(section: Section) -> Person:
    return Person(0.0, 0.0, _yaw(section), **_paints(section, "trousers", "shoes", "shirt"))


def _rectangles(document: Section, key: str, sides: tuple[str, ...], field: Field) -> Iterator[dict[str, Any]]:
    """The fields of each box or mat."""
    for section in _listed(document, key, "position", "size", "yaw", "colour"):
        position, size = section.vector("position", 2), section.vector("size", len(sides))
        _check_positions(section, "position", position, field, _HALL_BORDER)
        section.check_metres("size", size, *_SIZES)
        measures = dict(zip(("x", "y", *sides), position.tolist() + size.tolist(), strict=True))
        yield measures | {"yaw": _yaw(section)} | _paints(section, "colour")


def _cable(section: Section, field: Field) -> Cable:
    points = section.rows("points", 2)
    if not 2 <= len(points) <= _MAX_CABLE_POINTS:
        section.fail("points", f"must list from 2 to {_MAX_CABLE_POINTS} rows of x, y")
    _check_positions(section, "points", points, field, _HALL_BORDER)
    cable = Cable(tuple((x, y) for x, y in points.tolist()), **_paints(section, "colour"))
    return cable._replace(width=section.metres("width", _SIZES[0], 1.0)) if "width" in section else cable


def _hall(document: Section, seed: int) -> Hall | None:
    if "hall" not in document:
        return None
    hall = document.section("hall", "margin", "floor", "barrier", "barrier_colour", "furniture", "onlookers")
    given = _paints(hall, "floor", "barrier_colour")
    given |= {key: hall.metres(key, 0, _HALL_BORDER) for key in ("margin", "barrier") if key in hall}
    given |= {key: hall.whole_number(key, 0, _MAX_IN_HALL) for key in ("furniture", "onlookers") if key in hall}
    return Hall(**given, seed=seed)


def _check_positions(section: Section, key: str, positions: Array, field: Field, border: float = BORDER) -> None:
    for axis, side in enumerate((field.length, field.width)):
        section.check_metres(key, positions[..., axis], -side / 2 - border, side / 2 + border)


def _timed_rows(section: Section, key: str, columns: int) -> Array:
    rows = section.rows(key, columns)
    if len(wrong := np.flatnonzero((rows[:, 0] < 0) | (rows[:, 0] > _MAX_DURATION))):
        section.fail(key, f"row {wrong[0] + 1} must start with a time from 0 to {_MAX_DURATION:g} s")
    if len(early := np.flatnonzero(np.diff(rows[:, 0]) < 1e-6)):
        section.fail(key, f"row {early[0] + 2} must start with a later time than the row before")
    return rows


def _path(section: Section, columns: int, field: Field, border: float = BORDER) -> Array:
    path = _timed_rows(section, "path", columns)
    if not len(path):
        section.fail("path", f"is missing: give rows of {', '.join(('time', 'x', 'y', 'yaw')[:columns])}")
    _check_positions(section, "path", path[:, 1:3], field, border)
    steps = np.abs(np.diff(path, axis=0))
    if len(too_fast := np.argwhere(steps[:, 1:] > MAX_SPEED * steps[:, :1])):
        step, axis = too_fast[0]
        cause = "rad/s; angles are in radians, not degrees" if ("x", "y", "yaw")[axis] == "yaw" else "m/s"
        section.fail("path", f"row {step + 2} is reached at over {MAX_SPEED:g} {cause}")
    return path


def _ball(document: Section, field: Field) -> dict[str, Any]:
    if "ball" not in document:
        return {}
    ball = document.section("ball", "position", "colour", "kicks", "diameter")
    position, kicks = ball.vector("position", 2), _timed_rows(ball, "kicks", 4)
    _check_positions(ball, "position", position, field)
    _bounded(ball, "kicks", kicks[:, 1:], -MAX_SPEED, MAX_SPEED)
    colour = _paint(ball, "colour") if "colour" in ball else "orange"
    diameter = ball.metres("diameter", *BALL_LIMITS) if "diameter" in ball else None
    return {"ball": tuple(position.tolist()), "ball_colour": colour, "kicks": kicks, "ball_diameter": diameter}


def _suspension(document: Section) -> Suspension:
    body = _optional(document, "body", "lean", "sway", "shake")
    given = _numbers(body, {"sway": math.inf, "shake": math.inf})
    given |= {"lean": tuple(body.vector("lean", 2).tolist())} if "lean" in body else {}
    for key, value in given.items():
        if np.abs(value).max() > (limit := MAX_SWAY if key == "sway" else MAX_LEAN):
            body.fail(key, f"is over {limit:g}; angles are in radians, not degrees")
    return Suspension(**given)


def _slip(document: Section) -> Slip:
    odometry = _optional(document, "odometry", "scale", "drift", "noise")
    given: dict[str, Any] = {"drift": odometry.number("drift", -1, 1)} if "drift" in odometry else {}
    for key, count, low, high in (("scale", 3, 0.5, 2), ("noise", 2, 0, 1)):
        given |= {key: _bounded(odometry, key, odometry.vector(key, count), low, high)} if key in odometry else {}
    return Slip(**given)


def _camera_and_light(document: Section, fps: int, field: Field) -> dict[str, Any]:
    camera = _optional(document, "camera", *_CAMERA_LIMITS, "exposure", "readout")
    light = _optional(document, "light", *_LIGHT_LIMITS, "slant", "patches", "gains", "flicker")
    effects = _numbers(camera, _CAMERA_LIMITS) | _numbers(light, _LIGHT_LIMITS)
    if "slant" in light:
        effects["slant"] = _bounded(light, "slant", light.vector("slant", 2), -5, 5)
    patches = light.rows("patches", 4)
    if len(patches) > _MAX_LISTED:
        light.fail("patches", f"lists {len(patches)}; the limit is {_MAX_LISTED}")
    centres, radii, patch_gains = np.hsplit(patches, [2, 3])
    _check_positions(light, "patches", centres, field)
    light.check_metres("patches", radii.ravel(), 0.05, field.length)
    _bounded(light, "patches", patch_gains, 0, _MAX_GAIN)
    given: dict[str, Any] = {"effects": Effects(**effects, patches=tuple(map(tuple, patches.tolist())))}
    if len(gains := _timed_rows(light, "gains", 4)):
        _bounded(light, "gains", gains[:, 1:], 0, _MAX_GAIN)
        times, red, green, blue = gains.T
        given["gains"] = np.column_stack([times, blue, green, red])
    if "flicker" in light:
        flicker = light.section("flicker", "depth", "hz")
        given["flicker"] = flicker.number("depth", 0, 1), flicker.number("hz", 0, 1000)
    for key, least in (("exposure", 0), ("readout", -math.inf)):
        if key in camera:
            given[key] = camera.number(key, least)
            if fault := outlasts_frame(given[key], fps):
                camera.fail(key, fault)
    return given


def outlasts_frame(seconds: float, fps: float) -> str:
    """What is wrong with an exposure or a readout time, if anything."""
    return f"is {seconds:g} s, but a frame lasts only {1 / fps:.4g} s" if abs(seconds) > 1 / fps + 1e-9 else ""
