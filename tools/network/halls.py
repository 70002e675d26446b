"""A random hall round the robot: a field on a carpet, what stands on it, and what lies beyond.

Positions are complex numbers in metres, in the field frame. `observer` is where the robot that sees the hall stands.
The inline numbers are the bounds of the random distributions.
"""

import math
from random import choice, gauss, randint, random, uniform
from typing import NamedTuple

import numpy as np
import things
from fields import Ground, random_carpet, random_dark_edges, random_goals, random_lines, random_sides
from painter import BOX, ELLIPSE, Colour, Shape
from things import BLACK, Thing, any_colour, flat, grey, hsv, log_uniform, polar


class Hall(NamedTuple):
    """Each array holds rows of `Shape`, in the robot frame."""

    height: float  # of the viewpoint
    surround: Colour  # of the floor beyond the carpet
    floor: np.ndarray  # the carpet and its lines
    shade: np.ndarray  # and what else lies flat
    solids: np.ndarray
    body: np.ndarray
    barriers: np.ndarray  # footprints that end the floor but are no obstacle: the carpet's own, walls and goals
    obstacles: np.ndarray  # footprints
    are_people: np.ndarray  # of the obstacles
    hard_negatives: np.ndarray  # footprints of what looks like an obstacle: balls, goal posts and brackets


def _clutter(ground: Ground, observer: complex) -> list[Thing]:
    """Furniture, parked robots and onlookers beyond the carpet. Some overlap its edge, and make it ragged."""
    clutter = []
    gap = choice([-0.3, -0.15, 0, 0, 0.2, 0.5, 1.5])
    darkness = uniform(0.1, 0.85)
    spread = log_uniform(0.3, 4)
    gap = max(gap, ground.width - ground.carpet_width + 0.1)  # but they stay off the field
    for _ in range(choice([0, 15, 40, 70, 110])):
        a = log_uniform(0.04, 0.8)
        b = log_uniform(0.04, 0.4)
        kind = random()
        out = gap + (0.25 if kind < 0.27 else max(a, b)) + abs(gauss(0, spread))
        x, y = ground.carpet_length + out, ground.carpet_width + out
        x, y = (choice([-x, x]), uniform(-y, y)) if random() < 0.4 else (uniform(-x, x), choice([-y, y]))
        if kind < 0.27:
            clutter.append(choice([things.person, things.person, things.robot, things.crouching, things.table])(x, y))
        else:
            bottom = choice([0, 0, uniform(0, 1)])
            colour = (
                any_colour(darkness) if random() < 0.96 else hsv(uniform(80, 180), uniform(0.2, 0.8), uniform(0.1, 0.6))
            )
            shape = Shape(BOX, x, y, a, b, 0, bottom, bottom + log_uniform(0.15, 2), *colour, random() ** 2 * 0.8)
            clutter.append(Thing(shape, [shape]))
    return [thing for thing in clutter if abs(thing.footprint.position - observer) > 1.1]


def _obstacles(ground: Ground, observer: complex, observer_radius: float) -> list[Thing]:
    """What stands on the carpet: at any distance, and often against one another or against the observer."""
    placed: list[Thing] = []
    for _ in range(choice([0, 5, 10, 16, 22, 28])):
        at = observer + polar(
            choice([uniform(0.45, 2.5), uniform(1, 5), uniform(3, 6.5), uniform(2, 8.5)]), uniform(0, math.tau)
        )
        if placed and random() < 0.12:
            at = choice(placed).footprint.position + polar(uniform(0.5, 0.8), uniform(0, math.tau))
        is_free = all(abs(at - other.footprint.position) > 0.48 for other in placed)
        is_on_field = abs(at.real) < ground.length and abs(at.imag) < ground.width
        if is_free and ground.depth(at) > (0.22 if is_on_field else 0.45):
            thing = choice([things.robot] * 9 + [things.person] * 11 + [things.box] * 2 + [things.crouching])(
                at.real, at.imag
            )
            if abs(at - observer) > min(observer_radius, 0.3) + thing.footprint.half_length:
                placed.append(thing)
    return placed


def _shadows(casters: list[Shape], heights: list[float]) -> list[Shape]:
    """Shade beneath each thing, and a shadow from each of a few lamps."""
    shadows = []
    beneath = uniform(0, 0.6)
    lamps = [(polar(log_uniform(0.15, 1.3), uniform(0, math.tau)), uniform(0.05, 0.42)) for _ in range(randint(0, 3))]
    softness = choice([(1.0,), (0.8, 1.2), (0.7, 1.0, 1.4)])
    for shape, height in zip(casters, heights, strict=True):
        size = (shape.half_length + shape.half_width) / 2
        shadows += [flat(ELLIPSE, shape.x, shape.y, k * size, k * size, 0, BLACK, beneath / 2) for k in (0.85, 1.15)]
        for slant, depth in lamps:
            run = slant * height / 2
            angle = math.atan2(slant.imag, slant.real)
            for k in softness:
                sizes = abs(run) + k * size, k * size
                shadows.append(
                    flat(ELLIPSE, shape.x + run.real, shape.y + run.imag, *sizes, angle, BLACK, depth / len(softness))
                )
    return shadows


def _flat_objects(observer: complex) -> list[Shape]:
    """What lies flat, and so is no obstacle: cables, mats, tape and scraps."""
    objects = []
    for _ in range(choice([0, 0, 0, 1, 2])):
        start = observer + polar(uniform(0.2, 2), uniform(0, math.tau))
        objects += things.cable(start, uniform(0.15, 0.35), uniform(0.005, 0.02), any_colour(0.7))
    for _ in range(choice([0, 0, 2, 6])):
        at = observer + polar(uniform(0.5, 4), uniform(0, math.tau))
        objects.append(
            flat(BOX, at.real, at.imag, uniform(0.02, 0.1), uniform(0.02, 0.05), random() * 3, any_colour(0.4))
        )
    for _ in range(choice([0, 0, 0, 0, 1, 1])):
        at = observer + polar(uniform(0.9, 5), uniform(0, math.tau))
        objects.append(
            flat(BOX, at.real, at.imag, uniform(0.15, 0.6), uniform(0.1, 0.4), random() * 3, any_colour(0.35))
        )
    return objects


def _relative_to(observer: complex, shapes: list[Shape]) -> np.ndarray:
    rows = np.array(shapes, float).reshape(-1, len(Shape._fields))
    rows[:, Shape._fields.index("x")] -= observer.real
    rows[:, Shape._fields.index("y")] -= observer.imag
    return rows


def random_hall() -> Hall:
    height = uniform(0.62, 0.82) if random() < 0.7 else uniform(0.45, 1.0)
    length = choice([3, 3, 4.5, 4.5, 6, 9, 9, 9, 11])
    width = length * uniform(0.5, 0.72)
    border = choice([uniform(0.05, 0.5), uniform(0.3, 1.2), uniform(0.5, 2.5)])
    ground = Ground(length, width, length + border * uniform(0.8, 1.5), width + border)
    observer = complex(uniform(-1, 1) * (ground.carpet_length - 0.35), uniform(-1, 1) * (ground.carpet_width - 0.35))
    observer_radius, body, hanging = things.own_body(height)
    standing = _obstacles(ground, observer, observer_radius)
    walls = random_sides(ground)
    goals = [goal for goal in random_goals(ground) if abs(observer.real) < length - 0.3 or abs(observer.imag) > 1.5]
    ball_positions = [
        observer + polar(choice([log_uniform(0.38, 3), uniform(1, 7)]), uniform(0, math.tau))
        for _ in range(choice([0, 2, 4, 7]))
    ]
    ball_positions += [t.footprint.position + polar(0.34, uniform(0, math.tau)) for t in standing if random() < 0.06]
    balls = [things.ball(at.real, at.imag) for at in ball_positions if ground.depth(at) > 0.1]
    casters = [thing.footprint for thing in standing + balls] + [
        flat(ELLIPSE, observer.real, observer.imag, 0.25, 0.25, 0, BLACK)
    ]
    heights = [max(part.top for part in thing.parts) for thing in standing + balls] + [height]

    def far_first(many: list[Thing]) -> list[Shape]:
        return [
            part for thing in sorted(many, key=lambda t: -abs(t.footprint.position - observer)) for part in thing.parts
        ]

    floor = random_carpet(ground, observer)
    clutter = _clutter(ground, observer)
    edge = [t.footprint for t in clutter if ground.depth(t.footprint.position) > -0.8 and not t.footprint.bottom]
    hard_negatives = [thing.footprint for thing in balls + goals if thing.footprint.half_length < 0.35]
    solids = far_first(clutter) + walls + far_first(goals + standing + balls)
    return Hall(
        height,
        choice(
            [
                grey(0.04, 0.25),
                grey(0.1, 0.7),
                any_colour(0.2),
                hsv(uniform(15, 45), uniform(0.2, 0.7), uniform(0.2, 0.8)),
            ]
        ),
        _relative_to(observer, floor + random_lines(ground)),
        _relative_to(
            observer,
            _flat_objects(observer)
            + random_dark_edges(ground)
            + _shadows(casters + edge[:12], heights + [0.8] * len(edge[:12])),
        ),
        _relative_to(observer, solids),
        _relative_to(0j, body + hanging),
        _relative_to(observer, floor[:1] + edge + [goal.footprint for goal in goals]),
        _relative_to(observer, [thing.footprint for thing in standing]),
        np.array([thing.is_person for thing in standing], bool),
        np.vstack([_relative_to(observer, hard_negatives), _relative_to(0j, hanging)]),
    )
