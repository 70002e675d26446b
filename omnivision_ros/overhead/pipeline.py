"""From settings to a calibrated finder."""

from collections.abc import Callable
from pathlib import Path

from omnivision_ros.calibration.chessboard.corners import Board
from omnivision_ros.calibration.importing.imported import Hints
from omnivision_ros.calibration.importing.projections import read_projection
from omnivision_ros.calibration.importing.reader import read_text
from omnivision_ros.calibration.importing.tool_section import parse_tool_file
from omnivision_ros.geometry.central import Optics
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.image_files import read_image
from omnivision_ros.overhead.camera_fit import FloorPoints, fit_pose, fit_pose_and_lens
from omnivision_ros.overhead.finder import Detections, OverheadFinder
from omnivision_ros.overhead.grid import find_grid
from omnivision_ros.overhead.points_file import load_points
from omnivision_ros.overhead.settings import OverheadSettings
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import user_path
from omnivision_ros.vision.colour_file import load_colours

Size = tuple[int, int]
_HEADROOM = 0.1  # m between the camera and the highest thing that it locates


def load_lens(path: Path) -> tuple[Optics, Size]:
    """Raises `InputError`."""
    with naming(path):
        lens = read_projection(parse_tool_file(read_text(path), path), Hints())
    assert isinstance(lens.model, Optics)
    return lens.model, lens.size


class OverheadPipeline:
    """Reads all files at once. Marked points with no lens wait for the first frame, which gives the image's size."""

    def __init__(self, settings: OverheadSettings, say: Callable[[str], object]) -> None:
        self._settings = settings
        self._say = say
        self._source = user_path(settings.points or settings.grid)
        self._check_choices()
        teams, markers = settings.team_heights(), settings.marker_heights()
        self._highest = max([*teams.values(), *markers.values()])
        self.finder = OverheadFinder(None, teams, markers, load_colours(settings.colours) if settings.colours else None)
        self._optics: Optics | None
        self._optics, size = load_lens(user_path(settings.camera)) if settings.camera else (None, None)
        self.points: FloorPoints | None = load_points(self._source) if settings.points else None
        if settings.grid:
            size = self._read_grid(size)
        if size:
            self.calibrate(size)

    def _check_choices(self) -> None:
        settings = self._settings
        if settings.points and settings.grid:
            raise InputError("points and grid are both given; keep one")
        if (settings.board or settings.square) and not settings.grid:
            raise InputError("board and square describe a grid, but no grid is given")
        if settings.camera and settings.camera_height:
            raise InputError(f"{settings.camera}: with this lens the floor gives the camera's height; leave that out")
        if (settings.camera or settings.camera_height) and not (settings.points or settings.grid):
            raise InputError("the camera cannot be placed without points or a grid")

    def _read_grid(self, lens_size: Size | None) -> Size:
        board = Board(*self._settings.board_size(), self._settings.square)
        image = read_image(self._source)
        size = image.shape[1], image.shape[0]
        with naming(self._source):
            if lens_size not in (None, size):
                raise InputError("the image is {}x{}, but the lens is for {}x{}".format(*size, *lens_size or ()))
            self.points = find_grid(image, board)
        return size

    def calibrate(self, size: Size) -> None:
        """Fit the camera's pose, unless that is done already. Raises `InputError`."""
        if self.points is None or self.finder.camera:
            return
        with naming(self._source):
            if self._optics:
                fit = fit_pose(self.points, self._optics, size)
            else:
                fit = fit_pose_and_lens(self.points, size, self._settings.camera_height or None)
            if (height := fit.camera.position[2]) < self._highest + _HEADROOM:
                raise InputError(f"puts the camera {height:.2f} m high, too low to see tops at {self._highest:g} m")
        self.finder.camera = fit.camera
        self._say(fit.describe())

    def process(self, frame: Frame) -> Detections:
        """Raises `InputError`."""
        frame = frame.decoded()
        self.calibrate((frame.width, frame.height))
        return self.finder.process(frame)
