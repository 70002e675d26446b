"""Segmentation: runs the stages of this folder on a frame, and returns its `Features`."""

from dataclasses import dataclass

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import BALL_LIMITS, USUAL_BALL, USUAL_HEIGHT, league_scale
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.vision.ball_search import BallSearch
from omnivision_ros.vision.blobs import find_blobs
from omnivision_ros.vision.colour_file import load_colours
from omnivision_ros.vision.colours import NO_CARPET, ColourTable, Palette
from omnivision_ros.vision.features import Blobs, Features
from omnivision_ros.vision.free_space import FreeSpace
from omnivision_ros.vision.label_image import LabelImage, LabelledFrame, fill_labels, labelled_frame
from omnivision_ros.vision.lens_monitor import LensMonitor
from omnivision_ros.vision.light_monitor import LightMonitor
from omnivision_ros.vision.line_points import find_line_points
from omnivision_ros.vision.ring_ball import RingBall
from omnivision_ros.vision.runs import allocate_runs, find_runs
from omnivision_ros.vision.scanlines import Samples, plan_scanlines
from omnivision_ros.vision.trained_colours import TrainedColours

_FULL_FRAMES = 4  # after a reset, so many use all scanlines, since the lean and the shutter are still unknown
_SPARSE_YIELD = 0.4  # of `plenty_of_lines`; the sparse scanlines have under half the samples, and find fewer points


@dataclass
class SegmentationSettings(Settings):
    rays: int = setting(360, "Rays at even bearings, along which the free floor is measured.", (90, 1440), live=False)
    rings: int = setting(32, "Circular scanlines, out to 8 m.", (12, 128), live=False)
    plenty_of_lines: int = setting(160, "Above this many line points, only half the scanlines are read.", (50, 10000))
    line_contrast: float = setting(1.0, "Scales the contrast that a line needs, over the image's noise.", (0.25, 10))
    ground_clearance: float = setting(
        0.03, "Height of other robots' lower edge above the floor, in m. The default scales.", (0, 1)
    )
    obstacle_confidence: float = setting(
        0.98, "Obstacles with less confidence count only where the pose puts them on the field.", (0, 1)
    )
    adapt_colours: bool = setting(True, "Keep the colours current as light changes. False freezes them.")
    colours: str = setting("", "A file from `omnivision colours`. Empty leaves all colours automatic.", live=False)
    spot_diameter: float = setting(
        0.22,
        "Size of the ball for the search by shape, in m. It follows ball_diameter unless set.",
        BALL_LIMITS,
        live=False,
    )


def check_frame(frame: Frame, rig: Rig | Frame) -> None:
    """Raise `InputError` unless the frame is in colour and has the size of `rig`."""
    if frame.has_colour and (frame.width, frame.height) == (rig.width, rig.height):
        return
    size, wanted = f"{frame.width}x{frame.height}", f"{rig.width}x{rig.height}"
    if not frame.has_colour:
        raise InputError(f"the image is {size} {frame.encoding}, with no colour; the rig needs {wanted} in colour")
    raise InputError(f"the image is {size}, but the rig is for {wanted}")


@compiled
def _classify(
    data: Array, layout: Layout, table: Array, palette: Palette, image: LabelImage, rays: Array, runs: Array
) -> Array:
    fill_labels(data, layout, table, palette, image)
    frame = LabelledFrame(data, layout, image.pixels, image.labels, image.usable, rays)
    return find_blobs(frame, runs[: find_runs(image, runs)])


class Segmenter:
    """`colours` is the colour table in use, and `image` holds the classes of the latest frame's pixels."""

    def __init__(self, rig: Rig, settings: SegmentationSettings | None = None) -> None:
        self.rig = rig
        self.settings = settings = settings or SegmentationSettings()
        self.colours = ColourTable()
        if settings.colours:
            self.use_colours(load_colours(settings.colours))
        self._scan, self._full_selection, self._sparse_selection = plan_scanlines(rig, settings.rays, settings.rings)
        self.image = LabelImage.of(rig.usable)
        self._samples = Samples.of(self._scan)
        self._runs = allocate_runs(rig.width, rig.height)
        self._classify = typed_once(_classify)
        self._find_line_points = typed_once(find_line_points)
        self._light = LightMonitor(self._scan.pixels[self._scan.near_probes], self._scan.pixels[self._scan.wide_probes])
        self._lens = LensMonitor(rig)
        self._ball_search = BallSearch(rig, settings.spot_diameter)
        self._ring_ball = RingBall.of(rig, settings.spot_diameter)
        self._free_space = FreeSpace(rig, settings.rays, settings.spot_diameter)
        self._scale = league_scale(rig.viewpoint_height / USUAL_HEIGHT, settings.spot_diameter / USUAL_BALL)
        self.reset()
        self.process(Frame.black(rig.width, rig.height))  # compiles the kernels, so that no real frame has to wait
        self.reset()

    def reset(self) -> None:
        """Forget all earlier frames, so that the next is processed on its own."""
        self.colours.adopt(NO_CARPET)
        self._lens.reset()
        self._ball_search.reset()
        self._selection = self._full_selection
        self._frame_count = 0

    def use_colours(self, trained: TrainedColours | None) -> None:
        """From the next frame on, classify by the present state of `trained`. None returns to automatic colours."""
        self.colours.trained = None if trained is None else trained.table_entries()
        self.colours.adopt(NO_CARPET)

    def classify(self, frame: Frame) -> Blobs:
        """The first stage of `process`, for a decoded frame: fill `image`, and find its patches of vivid colour."""
        check_frame(frame, self.rig)
        data, layout = frame.data, frame.layout
        colours = self.colours
        if self.settings.adapt_colours or colours.palette is NO_CARPET:
            self._light.update(data, layout, colours)
        return Blobs(
            self._classify(data, layout, colours.entries, colours.palette, self.image, self.rig.ray_table, self._runs)
        )

    def _select_scanlines(self, point_count: int) -> None:
        """Choose the next frame's scanlines. While line points are plentiful, half of them do nearly as well."""
        needed = self.settings.plenty_of_lines * (_SPARSE_YIELD if self._selection is self._sparse_selection else 1)
        self._frame_count += 1
        is_sparse = point_count > needed and self._frame_count >= _FULL_FRAMES
        self._selection = self._sparse_selection if is_sparse else self._full_selection

    def process(self, frame: Frame) -> Features:
        """Raises `InputError` for a frame with no colour, or of another size than the rig's."""
        settings = self.settings
        frame = frame.decoded()
        patches = self.classify(frame)
        labelled = labelled_frame(frame, self.image, self.rig.ray_table)
        lines = self._find_line_points(labelled, self._scan, self._samples, self._selection, settings.line_contrast)
        self._select_scanlines(len(lines))
        blobs = self._ball_search.find(labelled, patches)
        if self._ring_ball:
            blobs = self._ring_ball.refine(labelled, blobs)
        clearance = settings.at_scale("ground_clearance", self._scale)
        walls, obstacles, clear_ranges = self._free_space.find(labelled, blobs, settings.obstacle_confidence, clearance)
        if self.rig.mask is None:
            lines = self._free_space.without_own_body(lines)
        return Features(frame.stamp, lines, walls, obstacles, clear_ranges, blobs, self._lens.shift(frame))
