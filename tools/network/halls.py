"""A random hall round the robot: a field on a carpet, what stands on it, and what lies beyond."""

import math
from random import choice, gauss, randint, random, uniform
from typing import NamedTuple

import numpy as np
import things
from painter import BOX, ELLIPSE, RING, Colour, Shape
from things import BLACK, Thing, any_colour, bar, flat, grey, hsv, log_uniform, polar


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
    decoys: np.ndarray  # footprints of balls, goal posts and what hangs on us, which are easily taken for obstacles


class Ground(NamedTuple):
    """Half sizes, in the field frame."""

    length: float
    width: float
    carpet_length: float
    carpet_width: float

    def depth(self, at: complex) -> float:
        """How far inside the carpet's edge a place lies."""
        return min(self.carpet_length - abs(at.real), self.carpet_width - abs(at.imag))


def _carpet_colour() -> Colour:
    if random() < 0.03:  # those who train their colours may have any
        return hsv(uniform(0, 360), uniform(0, 0.5), uniform(0.3, 0.5))
    return hsv(choice([uniform(75, 195), uniform(105, 175)]), uniform(0.3, 0.9), uniform(0.28, 0.55))


def _lines(ground: Ground) -> list[Shape]:
    x, y, half, white = ground.length, ground.width, choice([0.025, 0.04, 0.0625, 0.0625, 0.075]), grey(0.7, 1.6)
    ends = [(complex(-x, s * y), complex(x, s * y)) for s in (-1, 1)]
    ends += [(complex(s * x, -y), complex(s * x, y)) for s in (-1, 0, 1)]
    for depth, side in ((uniform(0.2, 0.33) * x, uniform(0.45, 0.65) * y), (uniform(0.07, 0.15) * x, 0.3 * y)):
        for s in (-1, 1):
            corners = [complex(s * along, across) for along, across in ((x, side), (x - depth, side))]
            ends += [corners, [c.conjugate() for c in corners], (corners[1], corners[1].conjugate())]
    lines = [bar(start, end, half, white) for start, end in ends]
    lines.append(flat(RING, 0, 0, uniform(0.18, 0.26) * x, half, 0, white))
    lines += [flat(ELLIPSE, s * 0.66 * x, 0, 0.07, 0.07, 0, white) for s in (-1, 0, 1)]
    lines += [
        bar(complex(a * x - a * 0.5, b * y), complex(a * x, b * y - b * 0.5), half, white)
        for a in (-1, 1)
        for b in (-1, 1)
    ]
    return lines if random() < 0.96 else []


def _wall(start: complex, end: complex, top: float, colour: Colour, opacity: float = 1.0) -> Shape:
    return bar(start, end, 0.02, colour)._replace(top=top, texture=random() ** 3 / 3, opacity=opacity)


def _sides(ground: Ground) -> list[Shape]:
    """Boards, low barriers and walls at or near the carpet's edge."""
    walls, alike = [], random() < 0.5
    x, y = ground.carpet_length, ground.carpet_width
    corners = [complex(x, y), complex(-x, y), complex(-x, -y), complex(x, -y)]
    for i in range(4):
        if i == 0 or not alike:
            top, colour = (
                choice([0, 0, 0.1, 0.2, 0.3, 0.5, 0.8, 3]),
                choice([grey(0.03, 0.2), grey(0.5, 1.6), any_colour(0.3)]),
            )
            pieces, scale = choice([1, 1, 1, 4, 8]), 1 if random() < 0.7 else uniform(1, 1.15)
        start, run = scale * corners[i - 1], scale * (corners[i] - corners[i - 1]) / pieces
        for k in range(pieces if top else 0):
            own = colour if pieces == 1 or random() < 0.5 else any_colour(0.3)
            walls.append(_wall(start + k * run, start + (k + 1) * run, top, own))
    return walls


def _goals(ground: Ground) -> list[Thing]:
    goals, half, top, is_netted = [], uniform(0.6, 1.2), uniform(0.35, 1.1), random() < 0.65
    depth, white, net = uniform(0.3, 0.6), grey(0.6, 1.5), uniform(0, 0.5)
    has_feet, girth = random() < 0.4, uniform(0.04, 0.15)
    for s in (-1, 1):
        colour = (
            white if is_netted else hsv(choice([uniform(205, 235), uniform(35, 60)]), uniform(0.6, 1), uniform(0.4, 1))
        )
        front, back = complex(s * ground.length, half), complex(s * (ground.length + depth), half)
        for start, end in ((back, back.conjugate()), (front, back), (front.conjugate(), back.conjugate())):
            panel = _wall(start, end, top, colour, net if is_netted else 1)
            kerb = _wall(start, end, uniform(0.05, 0.3), colour if net > 0.25 else grey(0.05, 1))
            goals.append(Thing(panel, [panel, kerb] if is_netted else [panel]))
        for at in (front, front.conjugate()) if is_netted else ():
            post = Shape(BOX, at.real, at.imag, 0.06, 0.06, 0, 0, top, *white)
            goals.append(Thing(post, [post]))
            if has_feet:
                foot = Shape(BOX, at.real + s * (0.06 + depth / 2), at.imag, depth / 2, girth, 0, 0, 0.4 * top, *white)
                goals.append(Thing(foot, [foot]))
    return goals if random() < 0.9 else []


def _clutter(ground: Ground, own: complex) -> list[Thing]:
    """Furniture, parked robots and onlookers beyond the carpet. Some overlap its edge, and make it ragged."""
    clutter, gap, darkness, spread = (
        [],
        choice([-0.3, -0.15, 0, 0, 0.2, 0.5, 1.5]),
        uniform(0.1, 0.85),
        log_uniform(0.3, 4),
    )
    gap = max(gap, ground.width - ground.carpet_width + 0.1)  # but they stay off the field
    for _ in range(choice([0, 15, 40, 70, 110])):
        a, b, kind = log_uniform(0.04, 0.8), log_uniform(0.04, 0.4), random()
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
    return [thing for thing in clutter if abs(complex(*thing.footprint[1:3]) - own) > 1.1]


def _scatter(ground: Ground, own: complex, own_radius: float) -> list[Thing]:
    """What stands on the carpet: at any distance, and often against one another or against us."""
    placed: list[Thing] = []
    for _ in range(choice([0, 5, 10, 16, 22, 28])):
        at = own + polar(
            choice([uniform(0.45, 2.5), uniform(1, 5), uniform(3, 6.5), uniform(2, 8.5)]), uniform(0, math.tau)
        )
        if placed and random() < 0.12:
            at = complex(*choice(placed).footprint[1:3]) + polar(uniform(0.5, 0.8), uniform(0, math.tau))
        is_free = all(abs(at - complex(*other.footprint[1:3])) > 0.48 for other in placed)
        is_on_field = abs(at.real) < ground.length and abs(at.imag) < ground.width
        if is_free and ground.depth(at) > (0.22 if is_on_field else 0.45):
            thing = choice([things.robot] * 9 + [things.person] * 11 + [things.box] * 2 + [things.crouching])(
                at.real, at.imag
            )
            if abs(at - own) > min(own_radius, 0.3) + thing.footprint.half_length:
                placed.append(thing)
    return placed


def _shadows(casters: list[Shape], heights: list[float]) -> list[Shape]:
    """Shade beneath each thing, and a shadow from each of a few lamps."""
    shadows, beneath = [], uniform(0, 0.6)
    lamps = [(polar(log_uniform(0.15, 1.3), uniform(0, math.tau)), uniform(0.05, 0.42)) for _ in range(randint(0, 3))]
    softness = choice([(1.0,), (0.8, 1.2), (0.7, 1.0, 1.4)])
    for shape, height in zip(casters, heights, strict=True):
        size = (shape.half_length + shape.half_width) / 2
        shadows += [flat(ELLIPSE, shape.x, shape.y, k * size, k * size, 0, BLACK, beneath / 2) for k in (0.85, 1.15)]
        for slant, depth in lamps:
            run, angle = slant * height / 2, math.atan2(slant.imag, slant.real)
            for k in softness:
                sizes = abs(run) + k * size, k * size
                shadows.append(
                    flat(ELLIPSE, shape.x + run.real, shape.y + run.imag, *sizes, angle, BLACK, depth / len(softness))
                )
    return shadows


def _litter(own: complex) -> list[Shape]:
    """What lies flat, and so is no obstacle: cables, mats, tape and scraps."""
    litter = []
    for _ in range(choice([0, 0, 0, 1, 2])):
        start = own + polar(uniform(0.2, 2), uniform(0, math.tau))
        litter += things.cable(start, uniform(0.15, 0.35), uniform(0.005, 0.02), any_colour(0.7))
    for _ in range(choice([0, 0, 2, 6])):
        at = own + polar(uniform(0.5, 4), uniform(0, math.tau))
        litter.append(
            flat(BOX, at.real, at.imag, uniform(0.02, 0.1), uniform(0.02, 0.05), random() * 3, any_colour(0.4))
        )
    for _ in range(choice([0, 0, 0, 0, 1, 1])):
        at = own + polar(uniform(0.9, 5), uniform(0, math.tau))
        litter.append(
            flat(BOX, at.real, at.imag, uniform(0.15, 0.6), uniform(0.1, 0.4), random() * 3, any_colour(0.35))
        )
    return litter


def _dark_edges(ground: Ground) -> list[Shape]:
    """The light often fades towards a wall or a row of tables."""
    x, y, depth, shade = ground.carpet_length, ground.carpet_width, uniform(0.3, 1.5), []
    for along, across in [side for side in ((x, 0), (-x, 0), (0, y), (0, -y)) if random() < 0.15]:
        for share in (1, 0.7, 0.45, 0.25):
            sizes = (share * depth, y) if along else (x, share * depth)
            shade.append(flat(BOX, along, across, *sizes, 0, BLACK, uniform(0.1, 0.3)))
    return shade


def _carpet(ground: Ground, own: complex) -> list[Shape]:
    """With strips of another shade, wear, and patches of sun."""
    colour, x, y = _carpet_colour(), ground.carpet_length, ground.carpet_width
    carpet = [Shape(BOX, 0, 0, x, y, 0, 0, 0, *colour, uniform(0, 0.1))]
    for _ in range(choice([0, 0, 2, 5])):
        half, gain = uniform(0.01, 0.25) * x, uniform(0.78, 1.25)
        carpet.append(
            flat(BOX, uniform(half - x, x - half), 0, half, y, 0, [gain * c * uniform(0.94, 1.06) for c in colour])
        )
    for _ in range(choice([0, 0, 0, 1, 2])):
        at, size, gain = own + polar(uniform(0, 5), uniform(0, math.tau)), uniform(0.3, 1.8), uniform(1.2, 2.6)
        if ground.depth(at) > 1.2 * size:
            lit = gain * colour[0] * uniform(0.7, 1.1), gain * colour[1], gain * colour[2] * uniform(1, 1.4)
            carpet.append(
                flat(choice([BOX, ELLIPSE]), at.real, at.imag, size, size * uniform(0.3, 1), random() * 3, lit)
            )
    return carpet


def _seen_from(own: complex, shapes: list[Shape]) -> np.ndarray:
    rows = np.array(shapes, float).reshape(-1, len(Shape._fields))
    rows[:, 1:3] -= own.real, own.imag
    return rows


def random_hall() -> Hall:
    height, length = (
        uniform(0.62, 0.82) if random() < 0.7 else uniform(0.45, 1.0),
        choice([3, 3, 4.5, 4.5, 6, 9, 9, 9, 11]),
    )
    width, border = length * uniform(0.5, 0.72), choice([uniform(0.05, 0.5), uniform(0.3, 1.2), uniform(0.5, 2.5)])
    ground = Ground(length, width, length + border * uniform(0.8, 1.5), width + border)
    own = complex(uniform(-1, 1) * (ground.carpet_length - 0.35), uniform(-1, 1) * (ground.carpet_width - 0.35))
    own_radius, body, hanging = things.own_body(height)
    standing, walls = _scatter(ground, own, own_radius), _sides(ground)
    goals = [goal for goal in _goals(ground) if abs(own.real) < length - 0.3 or abs(own.imag) > 1.5]
    spots = [
        own + polar(choice([log_uniform(0.38, 3), uniform(1, 7)]), uniform(0, math.tau))
        for _ in range(choice([0, 2, 4, 7]))
    ]
    spots += [complex(*t.footprint[1:3]) + polar(0.34, uniform(0, math.tau)) for t in standing if random() < 0.06]
    balls = [things.ball(at.real, at.imag) for at in spots if ground.depth(at) > 0.1]
    casters = [thing.footprint for thing in standing + balls] + [
        flat(ELLIPSE, own.real, own.imag, 0.25, 0.25, 0, BLACK)
    ]
    heights = [max(part.top for part in thing.parts) for thing in standing + balls] + [height]

    def far_first(many: list[Thing]) -> list[Shape]:
        return [
            part for thing in sorted(many, key=lambda t: -abs(complex(*t.footprint[1:3]) - own)) for part in thing.parts
        ]

    floor, clutter = _carpet(ground, own), _clutter(ground, own)
    edge = [t.footprint for t in clutter if ground.depth(complex(*t.footprint[1:3])) > -0.8 and not t.footprint.bottom]
    decoys = [thing.footprint for thing in balls + goals if thing.footprint.half_length < 0.35]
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
        _seen_from(own, floor + _lines(ground)),
        _seen_from(
            own, _litter(own) + _dark_edges(ground) + _shadows(casters + edge[:12], heights + [0.8] * len(edge[:12]))
        ),
        _seen_from(own, solids),
        _seen_from(0j, body + hanging),
        _seen_from(own, floor[:1] + edge + [goal.footprint for goal in goals]),
        _seen_from(own, [thing.footprint for thing in standing]),
        np.array([thing.is_person for thing in standing], bool),
        np.vstack([_seen_from(own, decoys), _seen_from(0j, hanging)]),
    )
