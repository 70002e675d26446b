"""A random field: its carpet, lines, walls and goals. Positions and numbers are as in `halls.py`."""

import math
from random import choice, random, uniform
from typing import NamedTuple

from painter import BOX, ELLIPSE, RING, Colour, Shape
from things import BLACK, Thing, any_colour, bar, flat, grey, hsv, polar


class Ground(NamedTuple):
    """Half sizes, in the field frame."""

    length: float
    width: float
    carpet_length: float
    carpet_width: float

    def depth(self, at: complex) -> float:
        """How far inside the carpet's edge a position lies."""
        return min(self.carpet_length - abs(at.real), self.carpet_width - abs(at.imag))


def _carpet_colour() -> Colour:
    if random() < 0.03:  # those who train their colours may have any
        return hsv(uniform(0, 360), uniform(0, 0.5), uniform(0.3, 0.5))
    return hsv(choice([uniform(75, 195), uniform(105, 175)]), uniform(0.3, 0.9), uniform(0.28, 0.55))


def random_lines(ground: Ground) -> list[Shape]:
    x = ground.length
    y = ground.width
    half = choice([0.025, 0.04, 0.0625, 0.0625, 0.075])
    white = grey(0.7, 1.6)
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


def random_sides(ground: Ground) -> list[Shape]:
    """Boards, low barriers and walls at or near the carpet's edge."""
    walls = []
    are_all_alike = random() < 0.5
    x, y = ground.carpet_length, ground.carpet_width
    corners = [complex(x, y), complex(-x, y), complex(-x, -y), complex(x, -y)]
    for i in range(4):
        if i == 0 or not are_all_alike:
            top = choice([0, 0, 0.1, 0.2, 0.3, 0.5, 0.8, 3])
            colour = choice([grey(0.03, 0.2), grey(0.5, 1.6), any_colour(0.3)])
            pieces = choice([1, 1, 1, 4, 8])
            scale = 1 if random() < 0.7 else uniform(1, 1.15)
        start = scale * corners[i - 1]
        run = scale * (corners[i] - corners[i - 1]) / pieces
        for k in range(pieces if top else 0):
            piece_colour = colour if pieces == 1 or random() < 0.5 else any_colour(0.3)
            walls.append(_wall(start + k * run, start + (k + 1) * run, top, piece_colour))
    return walls


def random_goals(ground: Ground) -> list[Thing]:
    goals = []
    half = uniform(0.6, 1.2)
    top = uniform(0.35, 1.1)
    is_netted = random() < 0.65
    depth = uniform(0.3, 0.6)
    white = grey(0.6, 1.5)
    net = uniform(0, 0.5)
    has_feet = random() < 0.4
    foot_width = uniform(0.04, 0.15)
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
                foot = Shape(
                    BOX, at.real + s * (0.06 + depth / 2), at.imag, depth / 2, foot_width, 0, 0, 0.4 * top, *white
                )
                goals.append(Thing(foot, [foot]))
    return goals if random() < 0.9 else []


def random_dark_edges(ground: Ground) -> list[Shape]:
    """The light often fades towards a wall or a row of tables."""
    x = ground.carpet_length
    y = ground.carpet_width
    depth = uniform(0.3, 1.5)
    shade = []
    for along, across in [side for side in ((x, 0), (-x, 0), (0, y), (0, -y)) if random() < 0.15]:
        for share in (1, 0.7, 0.45, 0.25):
            sizes = (share * depth, y) if along else (x, share * depth)
            shade.append(flat(BOX, along, across, *sizes, 0, BLACK, uniform(0.1, 0.3)))
    return shade


def random_carpet(ground: Ground, observer: complex) -> list[Shape]:
    """With strips of another shade, wear, and patches of sun."""
    colour = _carpet_colour()
    x = ground.carpet_length
    y = ground.carpet_width
    carpet = [Shape(BOX, 0, 0, x, y, 0, 0, 0, *colour, uniform(0, 0.1))]
    for _ in range(choice([0, 0, 2, 5])):
        half = uniform(0.01, 0.25) * x
        gain = uniform(0.78, 1.25)
        carpet.append(
            flat(BOX, uniform(half - x, x - half), 0, half, y, 0, [gain * c * uniform(0.94, 1.06) for c in colour])
        )
    for _ in range(choice([0, 0, 0, 1, 2])):
        at = observer + polar(uniform(0, 5), uniform(0, math.tau))
        size = uniform(0.3, 1.8)
        gain = uniform(1.2, 2.6)
        if ground.depth(at) > 1.2 * size:
            lit = gain * colour[0] * uniform(0.7, 1.1), gain * colour[1], gain * colour[2] * uniform(1, 1.4)
            carpet.append(
                flat(choice([BOX, ELLIPSE]), at.real, at.imag, size, size * uniform(0.3, 1), random() * 3, lit)
            )
    return carpet
