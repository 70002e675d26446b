"""Random robots, people, boxes and balls, and the robot's own body.

Sizes are in metres, and colours are linear BGR from 0 to 1. The inline numbers are the bounds of the distributions.
"""

import colorsys
import math
from random import choice, gauss, randint, random, uniform
from typing import NamedTuple

from painter import BALL, BOX, ELLIPSE, Colour, Shape

BLACK = (0.0, 0.0, 0.0)


class Thing(NamedTuple):
    footprint: Shape  # of a person, it spans both feet
    parts: list[Shape]  # in the order of painting
    is_person: bool = False


def log_uniform(low: float, high: float) -> float:
    return math.exp(uniform(math.log(low), math.log(high)))


def hsv(degrees: float, saturation: float, value: float) -> Colour:
    return colorsys.hsv_to_rgb(degrees / 360 % 1, saturation, value)[::-1]


def grey(low: float, high: float) -> Colour:
    return hsv(uniform(0, 360), 0.35 * random() ** 3, log_uniform(low, high))


def vivid() -> Colour:
    return hsv(uniform(185, 425), uniform(0.45, 1), uniform(0.3, 1))


def pale() -> Colour:
    """Skin, khaki, wood and pastel shades."""
    return hsv(choice([uniform(10, 55), uniform(185, 420)]), uniform(0.15, 0.55), uniform(0.35, 1))


def any_colour(dark_share: float) -> Colour:
    if random() < dark_share:
        return grey(0.03, 0.22)
    dull = hsv(uniform(190, 420), uniform(0.2, 0.9), uniform(0.1, 0.5))
    return choice([grey(0.2, 1), grey(0.2, 0.7), vivid(), dull, pale()])


def flat(kind: int, x: float, y: float, a: float, b: float, angle: float, colour: Colour, opacity: float = 1) -> Shape:
    return Shape(kind, x, y, a, b, angle, 0, 0, *colour, 0, opacity)


def bar(start: complex, end: complex, half_width: float, colour: Colour, height: float = 0.0) -> Shape:
    """A horizontal strip between two points."""
    middle = (start + end) / 2
    run = end - start
    angle = math.atan2(run.imag, run.real)
    return Shape(BOX, middle.real, middle.imag, abs(run) / 2 + half_width, half_width, angle, height, height, *colour)


def polar(distance: float, bearing: float) -> complex:
    return complex(distance * math.cos(bearing), distance * math.sin(bearing))


def cable(start: complex, step: float, half_width: float, colour: Colour, height: float = 0.0) -> list[Shape]:
    heading = math.atan2(start.imag, start.real) + gauss(0, 0.8)
    bend = gauss(0, 0.4)
    pieces = []
    for _ in range(randint(4, 14)):
        heading += (bend := 0.8 * bend + gauss(0, 0.25))
        pieces.append(bar(start, start := start + polar(step, heading), half_width, colour, height))
    return pieces


def robot(x: float, y: float) -> Thing:
    """A base that may be black, bare metal or full of parts, and above it a tower, a frame or a shirt."""
    radius = uniform(0.22, 0.27) if random() < 0.75 else uniform(0.16, 0.38)
    kind = ELLIPSE if random() < 0.65 else BOX
    angle = uniform(0, math.tau)
    radius *= 0.85 if kind == BOX else 1
    colour = any_colour(0.7) if random() < 0.85 else grey(0.2, 0.7)
    texture = choice([0.03, 0.05, 0.1, 0.25, 0.5, 0.8])
    clearance = uniform(0, 0.05)
    deck = choice([uniform(0.1, 0.22), uniform(0.14, 0.5)])
    top = uniform(0.5, 0.85)
    base = Shape(kind, x, y, radius, radius, angle, clearance, deck, *colour, texture)
    parts = [base]
    style = random()
    upper = (
        hsv(uniform(0, 360), uniform(0.45, 1), uniform(0.3, 1))
        if random() < 0.45
        else any_colour(0.7)
        if random() < 0.6
        else colour
    )
    if random() < 0.1:  # a green shirt, which may look like more carpet
        upper = hsv(uniform(100, 160), uniform(0.5, 0.9), uniform(0.25, 0.6))
    if style < 0.8:
        low, high, slices = (uniform(0.85, 1), uniform(0.3, 1), 6) if style < 0.5 else (uniform(0.35, 0.7), 0.3, 3)
        for i in range(slices):
            size = radius * (low + (high - low) * i / (slices - 1))
            z = deck + (top - deck) * i / slices
            tint = upper if i < slices - 1 or random() < 0.5 else any_colour(0.7)
            parts.append(Shape(kind, x, y, size, size, angle, z, z + (top - deck) / slices, *tint, uniform(0, texture)))
    for _ in range(choice([0, 0, 3, 6]) if style < 0.8 else randint(2, 9)):
        at = polar(uniform(0.3, 0.9) * radius, uniform(0, math.tau))
        size = uniform(0.01, 0.06)
        z = uniform(0.05, deck)
        up = uniform(deck, top) if size < 0.03 else z + uniform(0.03, 0.15)
        parts.append(Shape(BOX, x + at.real, y + at.imag, size, size, angle, z, up, *any_colour(0.4)))
    return Thing(base, parts)


def person(x: float, y: float) -> Thing:
    facing = uniform(0, math.tau)
    stance = uniform(0.07, 0.19)
    stride = gauss(0, choice([0.04, 0.04, 0.18]))
    denim = hsv(uniform(200, 230), uniform(0.3, 0.7), uniform(0.2, 0.7))
    trousers = choice([any_colour(0.6), any_colour(0.4), any_colour(0), denim, pale()])
    leg_radius = uniform(0.045, 0.085)
    shoes = choice([trousers, any_colour(0.7), any_colour(0.3), grey(0.6, 1.2)])
    shoe_length = uniform(0.08, 0.15)
    parts = []
    hip = uniform(0.75, 0.95)
    texture = uniform(0, 0.25)
    lean = complex(gauss(0, 1), gauss(0, 1)) * choice([0, 0.01, 0.035])
    feet = [side * complex(stride, stance) * polar(1, facing) for side in (-1, 1)]
    for foot in sorted(feet, key=lambda foot: -abs(foot + complex(x, y))):
        toe = foot + polar(0.04, facing)
        parts.append(
            Shape(ELLIPSE, x + toe.real, y + toe.imag, shoe_length, 0.05, facing + gauss(0, 0.3), 0, 0.07, *shoes)
        )
        closing = uniform(0, 0.17)
        widening = choice([0, uniform(0, 0.014)])
        for i in range(5):
            at = foot * (1 - closing * i) + lean * i
            size = leg_radius + widening * i
            z = 0.07 + i * hip / 5
            parts.append(Shape(ELLIPSE, x + at.real, y + at.imag, size, size, 0, z, z + hip / 5, *trousers, texture))
    chest = complex(x, y) + 5 * lean
    shirt = any_colour(0.4)
    parts.append(Shape(ELLIPSE, chest.real, chest.imag, 0.14, uniform(0.18, 0.28), facing, hip, 1.6, *shirt, texture))
    if random() < 0.3:  # an arm or a bag
        at = chest + polar(uniform(0.22, 0.4), uniform(0, math.tau))
        size = uniform(0.035, 0.09)
        parts.append(Shape(ELLIPSE, at.real, at.imag, size, size, 0, uniform(0.45, 0.8), 1.4, *any_colour(0.5)))
    spread = math.atan2(feet[0].imag, feet[0].real)
    return Thing(flat(ELLIPSE, x, y, abs(feet[0]) + 0.08, 0.14, spread, BLACK), parts, True)


def crouching(x: float, y: float) -> Thing:
    """Someone who kneels or sits, or a heap of bags."""
    radius = uniform(0.22, 0.45)
    parts = []
    colours = [any_colour(0.7), any_colour(0.5)]
    lean = polar(uniform(0, 0.17), uniform(0, math.tau))
    for i in range(9):
        at = polar(uniform(0.2, 0.6) * radius, 2.1 * i + random()) + lean * (i // 3)
        size = uniform(0.45, 0.65) * radius
        z = 0.25 * (i // 3)
        colour = colours[i > 3] if random() < 0.85 else hsv(15, 0.35, uniform(0.3, 0.8))
        parts.append(Shape(ELLIPSE, x + at.real, y + at.imag, size, size, 0, z, z + 0.28, *colour, 0.3))
    return Thing(flat(ELLIPSE, x, y, 0.9 * radius, 0.9 * radius, 0, BLACK), parts, True)


def box(x: float, y: float) -> Thing:
    sizes = (uniform(0.16, 0.35), uniform(0.13, 0.25))
    height = uniform(0.25, 0.9)
    shape = Shape(
        choice([BOX, BOX, ELLIPSE]), x, y, *sizes, uniform(0, 3), 0, height, *any_colour(0.3), random() ** 3 / 2
    )
    lid = shape._replace(bottom=height, opacity=uniform(0, 0.4), blue=1, green=1, red=1)
    return Thing(shape, [shape, lid] if max(shape.blue, shape.red) > 0.2 else [shape])


def table(x: float, y: float) -> Thing:
    """A table or a chair."""
    half = uniform(0.2, 0.45)
    height = uniform(0.45, 0.8)
    leg = uniform(0.015, 0.05)
    colour = any_colour(0.6)
    legs = [Shape(BOX, x + a, y + b, leg, leg, 0, 0, height, *colour) for a in (-half, half) for b in (-half, half)]
    top = Shape(BOX, x, y, half, half, 0, height - uniform(0.03, 0.3), height, *any_colour(0.6), 0.2)
    return Thing(flat(BOX, x, y, half, half, 0, BLACK), [*legs, top])


def ball(x: float, y: float) -> Thing:
    radius = 0.11 if random() < 0.7 else uniform(0.04, 0.125)
    colour = choice([hsv(uniform(5, 65), uniform(0.5, 1), uniform(0.6, 1.4)), vivid(), grey(0.6, 1.3)])
    shape = Shape(BALL, x, y, radius, radius, 0, 0, radius, *colour, choice([0, 0.1, 0.4]))
    return Thing(shape, [shape])


def _post(bearing: float, height: float, colour: Colour, inner: float, outer: float) -> list[Shape]:
    """Slices along a line of sight, whose half angle goes from `inner` to `outer`. Some flare at the mirror."""
    slices = []
    lean = gauss(0, 0.04)
    flare = choice([1, 1, 1, 1.5, 2.5])
    for i in range(10):
        half = 0.1 * (inner + (outer - inner) * i / 9) * (flare if i > 7 else 1)
        low, high = (height - 0.1 / math.tan(math.radians(8 + 10 * k)) for k in (i, i + 1.1))
        at = polar(0.101, bearing + lean * (1 - i / 9) ** 2)
        slices.append(Shape(BOX, at.real, at.imag, 0.001, half, bearing, low, high, *colour, 0.1))
    return slices


def _post_attachment(bearing: float, height: float, colour: Colour) -> list[Shape]:
    """A sensor or a bracket, on a post."""
    tilt = math.radians(uniform(45, 82))
    length = uniform(0.01, 0.035)
    half = uniform(0.003, 0.014)
    side = choice([-1, 1, uniform(-1, 1)])
    slices = []
    wedge = choice([0.01, uniform(0.2, 0.7), uniform(0.2, 0.7)])
    rounding = choice([0, 0, uniform(0, 0.8)])
    for share in (0.05 + 0.1 * i for i in range(10)):
        size = half * min(share / wedge, 1) * (1 - rounding * (2 * share - 1) ** 2)
        at = polar(0.1, bearing + side * size / 0.1)
        z = height - 0.1 / math.tan(tilt) + length * share
        slices.append(Shape(BOX, at.real, at.imag, 0.001, size, bearing, z, z + length / 8, *colour, 0.05))
    return slices


def own_body(height: float) -> tuple[float, list[Shape], list[Shape]]:
    """The radius of floor that the robot itself hides; its deck, parts, cables and posts; and what hangs on those."""
    radius = height * math.tan(math.radians(uniform(12, 32) if random() < 0.85 else uniform(30, 46)))
    dark = grey(0.03, 0.25)
    kind = choice([ELLIPSE, BOX])
    angle = uniform(0, math.tau)
    size = radius * (0.85 if kind == BOX else 1)
    deck = dark if random() < 0.85 else any_colour(0)
    parts = [
        Shape(kind, gauss(0, 0.03), gauss(0, 0.03), size, size * uniform(0.85, 1), angle, 0, 0, *deck, random() ** 2)
    ]
    for _ in range(choice([0, 0, 4, 8, 14])):
        at = polar(radius * uniform(0.7, 1.1), uniform(0, math.tau))
        sizes = radius * uniform(0.06, 0.3), radius * uniform(0.05, 0.18)
        colour = choice([dark, dark, any_colour(0), grey(0.5, 2)])
        parts.append(Shape(choice([BOX, ELLIPSE]), at.real, at.imag, *sizes, uniform(0, 3), 0, 0, *colour, 0.3))
    for _ in range(choice([0, 0, 0, 1, 2, 3])):
        parts += cable(polar(radius, uniform(0, 7)), uniform(0.04, 0.1), uniform(0.004, 0.016), any_colour(0.6))
    count = choice([0, 1, 3, 3, 3, 3, 4, 4, 4])
    colour = dark if random() < 0.85 else grey(0.2, 0.8)
    inner, outer = log_uniform(0.012, 0.1), log_uniform(0.008, 0.055)
    bearings = [angle + math.tau * i / count + gauss(0, 0.08) for i in range(count)]
    for bearing in bearings:
        parts += _post(bearing, height, colour, inner, outer * uniform(0.7, 1.3))
    hanging = []
    for bearing in bearings[: choice([0, 0, 1, 1, 1, 2])]:
        hanging += _post_attachment(bearing, height, colour if random() < 0.85 else any_colour(0))
    if random() < 0.15:  # a cable that hangs in view
        start = polar(uniform(0.3, 1.5), uniform(0, math.tau))
        parts += cable(start, uniform(0.1, 0.3), uniform(0.01, 0.025), any_colour(0.6))
    if random() < 0.3:  # a wire up to the mirror
        parts += _post(uniform(0, math.tau), height, any_colour(0.8), uniform(0.005, 0.03), uniform(0.003, 0.01))
    return radius, parts, hanging
