"""Frames from a camera above a Small Size field. OpenCV projects them, so they share no geometry with the product."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.calibration.lens import save_camera_info
from omnivision_ros.calibration.unified import Unified

BLUE, YELLOW, GREEN, PINK = (215, 95, 40), (50, 215, 230), (90, 215, 75), (180, 80, 240)
ORANGE, CYAN, WHITE, BLACK, CARPET = (35, 105, 235), (210, 190, 30), (225, 225, 225), (32, 30, 30), (62, 115, 52)
HEIGHTS = {"blue": 0.15, "yellow": 0.11}
HEIGHT_OPTIONS = ("--height", "blue=0.15", "--height", "yellow=0.11")
MARKS = np.array([(x, y) for x in (-1.5, -0.5, 0.5, 1.5) for y in (-1.0, 0.0, 1.0)])
# The ids in which the front left, rear left, rear right and front right dot is green.
_GREEN_IN = ({1, 2, 5, 6, 8, 11, 12, 13}, {0, 1, 2, 3, 8, 10, 12, 14}, {4, 5, 6, 7, 8, 10, 12, 14},
             {2, 3, 6, 7, 8, 11, 14, 15})  # fmt: skip
_DOTS = 0.035 + 0.054772j, -0.054772 + 0.035j, -0.054772 - 0.035j, 0.035 - 0.054772j
_ROUND = np.exp(1j * np.linspace(0, math.tau, 48, endpoint=False))
_FINE = 4  # samples along a pixel


class Robot(NamedTuple):
    team: str
    id: int | None  # None has the centre dot alone
    x: float
    y: float
    yaw: float


ALL_IDS = [
    Robot(("blue", "yellow")[i % 2], i, -1.3 + 0.85 * (i % 4) + 0.03 * i, -0.9 + 0.6 * (i // 4), 0.39 * i - 3)
    for i in range(16)
]


class Camera(NamedTuple):
    size: tuple[int, int] = (800, 600)
    focal: float = 620.0
    k1: float = -0.12
    position: tuple[float, float, float] = (0.1, -0.9, 3.2)
    tilt: float = 0.25

    @property
    def centre(self):
        return self.size[0] / 2 + 3.0, self.size[1] / 2 - 4.0

    def pixels(self, positions, height=0.0):
        """The pixels of positions (n, 2) on the field."""
        rotation = cv2.Rodrigues(np.array([0, 0, 0.04]))[0] @ cv2.Rodrigues(np.array([math.pi - self.tilt, 0, 0]))[0]
        points = (np.column_stack([positions, np.full(len(positions), height)]) - self.position) @ rotation.T
        matrix = np.array([[self.focal, 0, self.centre[0]], [0, self.focal, self.centre[1]], [0, 0, 1]])
        return cv2.projectPoints(points, np.zeros(3), np.zeros(3), matrix, np.array([self.k1, 0, 0, 0]))[0][:, 0]

    def save(self, folder):
        """Writes its lens and marked points, and returns the options that name them."""
        save_camera_info(Unified(self.focal, self.focal, *self.centre, k1=self.k1), self.size, folder / "lens.yaml")
        picked = self.pixels(MARKS) + np.random.default_rng(0).normal(0, 0.15, MARKS.shape)
        np.savetxt(folder / "points.csv", np.hstack([picked, MARKS]), "%.2f", ",", header="u,v,x,y", comments="")
        return "--camera", folder / "lens.yaml", "--points", folder / "points.csv"


class Canvas:
    def __init__(self, camera, background=CARPET):
        self._camera = camera
        self._image = np.tile(np.array(background, np.uint8), (camera.size[1] * _FINE, camera.size[0] * _FINE, 1))

    def shape(self, outline, height, colour):
        """`outline` is in complex numbers, on the field."""
        pixels = self._camera.pixels(np.column_stack([outline.real, outline.imag]), height)
        cv2.fillPoly(self._image, [np.rint(((pixels + 0.5) * _FINE - 0.5) * 16).astype(np.int32)], colour, shift=4)

    def disc(self, position, radius, height, colour):
        self.shape(position + radius * _ROUND, height, colour)

    def line(self, start, end):
        path, aside = np.linspace(start, end, 40), 0.006j * (end - start) / abs(end - start)
        self.shape(np.concatenate([path + aside, path[::-1] - aside]), 0.0, WHITE)

    def body(self, robot):
        position, turn, top = complex(robot.x, robot.y), np.exp(1j * robot.yaw), HEIGHTS[robot.team]
        body = np.minimum(0.09 * _ROUND.real, 0.065) + 0.09j * _ROUND.imag
        for height in np.linspace(0, top, 8):
            self.shape(position + turn * body, height, BLACK)

    def pattern(self, robot):
        position, turn, top = complex(robot.x, robot.y), np.exp(1j * robot.yaw), HEIGHTS[robot.team]
        self.disc(position, 0.025, top, BLUE if robot.team == "blue" else YELLOW)
        for dot, ids in zip(_DOTS, _GREEN_IN, strict=True):
            if robot.id is not None:
                self.disc(position + turn * dot, 0.02, top, GREEN if robot.id in ids else PINK)

    def photograph(self, light=(1.0, 1.0, 1.0), noise=2.0):
        image = cv2.resize(self._image, self._camera.size, interpolation=cv2.INTER_AREA)
        image = cv2.GaussianBlur(image, (0, 0), 0.6) * np.array(light)
        image = (image + np.random.default_rng(1).normal(0, noise, image.shape)).clip(0, 255).astype(np.uint8)
        return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1], cv2.IMREAD_COLOR)


def field_frame(camera, robots=ALL_IDS, ball=(0.2, 0.05), discs=(), carpet=CARPET, **lighting):
    """`discs` are rows of x, y, radius, height and colour."""
    canvas = Canvas(camera, carpet)
    corners = [-1.5 - 1j, 1.5 - 1j, 1.5 + 1j, -1.5 + 1j]
    for start, end in [*zip(corners, np.roll(corners, 1), strict=True), (-1j, 1j)]:
        canvas.line(start, end)
    if ball:
        canvas.disc(complex(*ball), 0.0215, 0.0215, ORANGE)
    for draw in (canvas.body, canvas.pattern):
        for robot in robots:
            draw(robot)
    for x, y, *rest in discs:
        canvas.disc(complex(x, y), *rest)
    return canvas.photograph(**lighting)


def grid_frame(camera, columns, rows, spacing, height=0.0, chessboard=False):
    """Dots or inner corners, centred on the origin."""
    canvas = Canvas(camera, WHITE)
    square = spacing / 2 * np.concatenate([np.linspace(1 + 1j, -1 + 1j, 5) * 1j**side for side in range(4)])
    for row, column in np.ndindex(rows + chessboard, columns + chessboard):
        position = spacing * complex(column - (columns + chessboard - 1) / 2, row - (rows + chessboard - 1) / 2)
        if not chessboard:
            canvas.disc(position, spacing / 7, height, BLACK)
        elif (row + column) % 2:
            canvas.shape(position + square, height, BLACK)
    return canvas.photograph()


def raised_grid_errors(folder):
    """Douret's experiment: RMS pixels by which a floor grid's calibration misses that grid, and the grid at 20 cm."""
    from omnivision_ros.calibration.chessboard.corners import Board
    from omnivision_ros.overhead.camera_fit import fit_pose
    from omnivision_ros.overhead.grid import find_grid
    from omnivision_ros.overhead.pipeline import load_lens

    camera, board = Camera(), Board(9, 7, 0.3)
    fit = fit_pose(find_grid(grid_frame(camera, *board), board), *load_lens(camera.save(folder)[1]))
    raised = find_grid(grid_frame(camera, *board, height=0.2), board)
    errors = [fit.camera.to_pixels(raised.positions, height) - raised.pixels for height in (0.2, 0.0)]
    return fit.rms_px, *(float(np.sqrt((error**2).sum(axis=1).mean())) for error in errors)
