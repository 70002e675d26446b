"""What the command and the node are told about the overhead camera."""

import re
from dataclasses import dataclass
from pathlib import Path

from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.support.storage import user_path
from omnivision_ros.support.typed_text import METRES_HINT, comma_hint

TEAMS = ("blue", "yellow")
MARKER_COLOURS = ("orange", "yellow", "blue", "cyan", "magenta")
USUAL_HEIGHT = 0.15  # m: the league's limit
_MAX_ROBOT_HEIGHT, _MAX_MARKER_HEIGHT = 1.0, 5.0  # m: a larger number is likely in centimetres


@dataclass
class OverheadSettings(Settings):
    camera: str = setting("", "The lens, as a ROS camera_info file. If empty, it is estimated.", live=False)
    camera_height: float = setting(
        0.0, "The camera's height in m, which helps to estimate its lens. 0 if unknown.", (0, 50), live=False
    )
    points: str = setting("", "A CSV of marked floor points: u, v, x, y.", live=False)
    grid: str = setting("", "In place of points: an image of a grid of dots or a chessboard on the floor.", live=False)
    board: str = setting("", "The grid's dots or inner corners, such as 9x6.", live=False)
    square: float = setting(0.0, "The grid's spacing, in m.", (0, 5), live=False)
    height: str = setting("", "The height of each team's robots in m, as `blue=0.15 yellow=0.12`.", live=False)
    marker: str = setting("", "Plain markers and their heights, as `magenta=0.8 cyan=0.8`.", live=False)
    colours: str = setting("", "A file from `omnivision colours`. If empty, all colours are automatic.", live=False)

    @property
    def files(self) -> list[Path]:
        return [user_path(name) for name in (self.camera, self.points, self.grid, self.colours) if name]

    def team_heights(self) -> dict[str, float]:
        return dict.fromkeys(TEAMS, USUAL_HEIGHT) | _heights("height", self.height, TEAMS, _MAX_ROBOT_HEIGHT)

    def marker_heights(self) -> dict[str, float]:
        return _heights("marker", self.marker, MARKER_COLOURS, _MAX_MARKER_HEIGHT)

    def board_size(self) -> tuple[int, int]:
        found = re.fullmatch(r"(\d+) ?[xX\u00d7] ?(\d+)", self.board.strip())
        if not found or not all(3 <= int(count) <= 50 for count in found.groups()) or not self.square:
            raise InputError("a grid needs board, two counts from 3 to 50 such as 9x6, and square, its spacing in m")
        return int(found[1]), int(found[2])


def _heights(name: str, text: str, colours: tuple[str, ...], highest: float) -> dict[str, float]:
    heights: dict[str, float] = {}
    for pair in re.sub(r"\s*=\s*", "=", text.lower()).split():
        colour, _, value = pair.partition("=")
        if colour not in colours or not re.fullmatch(r"(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", value):
            raise InputError(f"{name} takes COLOUR=METRES, such as {colours[-1]}=0.15, for {', '.join(colours)}; "
                             f"not {pair!r}{comma_hint(value)}")  # fmt: skip
        if colour in heights:
            raise InputError(f"{name} is given twice for {colour}")
        if float(value) > highest:
            raise InputError(f"{name} {pair} is over {highest:g} m; {METRES_HINT}")
        heights[colour] = float(value)
    return heights
