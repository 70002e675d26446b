"""Segmentation: a frame in, features out."""

from dataclasses import dataclass

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import BALL_LIMITS, USUAL_BALL, USUAL_HEIGHT, league_scale
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.vision.blobs import find_blobs
from omnivision_ros.vision.colour_file import load_colours
from omnivision_ros.vision.colours import NO_CARPET, ColourTable, Palette
from omnivision_ros.vision.features import Blobs, Features
from omnivision_ros.vision.free_space import FreeSpace
from omnivision_ros.vision.label_image import LabelImage, fill_labels
from omnivision_ros.vision.lens_watch import LensWatch
from omnivision_ros.vision.light_watch import LightWatch
from omnivision_ros.vision.line_points import find_line_points
from omnivision_ros.vision.ring_ball import RingBall
from omnivision_ros.vision.runs import room_for_runs
from omnivision_ros.vision.scanlines import Samples, Scanlines, Selection, plan_scanlines, read_scanlines
from omnivision_ros.vision.spot_search import SpotSearch
from omnivision_ros.vision.trained_colours import TrainedColours

_MOST_LINE_POINTS = 4000
_FIRST_FRAMES = 4  # that use all scanlines, while nothing is known of the lean and the shutter


@dataclass
class SegmentationSettings(Settings):
    rays: int = setting(360, "Rays at even bearings, along which the free floor is measured.", (90, 1440), live=False)
    rings: int = setting(32, "Circular scanlines, out to 8 m.", (12, 128), live=False)
    plenty_of_lines: int = setting(160, "Line points after which half the scanlines seek them.", (50, 10000))
    line_contrast: float = setting(1.0, "Scales the contrast that a line needs, over the image's noise.", (0.25, 10))
    ground_clearance: float = setting(
        0.03, "Height of other robots' lower edge above the floor, in m. The default scales.", (0, 1)
    )
    obstacle_confidence: float = setting(
        0.98, "Less sure things count only where the pose puts them on the field.", (0, 1)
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
    return find_blobs(data, layout, image, rays, runs)


@compiled
def _find_lines(
    image: LabelImage, scan: Scanlines, samples: Samples, chosen: Selection, rays: Array, contrast: float
) -> Array:
    read_scanlines(image, scan, samples, chosen)
    points = np.empty((_MOST_LINE_POINTS, 4))
    return points[: find_line_points(image.pixels, scan, samples, chosen.lines, rays, contrast, points)].copy()


class Segmenter:
    """`image` holds the classes of the latest frame's pixels."""

    def __init__(self, rig: Rig, settings: SegmentationSettings | None = None) -> None:
        self.rig = rig
        self.settings = settings or SegmentationSettings()
        self.colours = ColourTable()
        if self.settings.colours:
            self.use_colours(load_colours(self.settings.colours))
        scan, self._all_lines, self._sparse_lines = plan_scanlines(rig, self.settings.rays, self.settings.rings)
        self._scan, self._classify, self._find_lines = scan, typed_once(_classify), typed_once(_find_lines)
        self.image, self._samples = LabelImage.of(rig.usable), Samples.of(scan)
        self._runs = room_for_runs(rig.width, rig.height)
        self._light = LightWatch(scan.pixels[scan.probes], scan.pixels[scan.wide_probes])
        self._lens = LensWatch(rig)
        self._spots = SpotSearch(rig, self.settings.spot_diameter)
        self._ring = RingBall.of(rig, self.settings.spot_diameter)
        self._free_space = FreeSpace(rig, self.settings.rays, self.settings.spot_diameter)
        self._scale = league_scale(rig.viewpoint_height / USUAL_HEIGHT, self.settings.spot_diameter / USUAL_BALL)
        self.reset()
        self.process(Frame.black(rig.width, rig.height))  # compiles, so no real frame waits
        self.reset()

    def reset(self) -> None:
        """Forget the colours, so that the next frame is judged alone."""
        self.colours.adopt(NO_CARPET)
        self._lens.reset()
        self._spots.reset()
        self._lines, self._frames = self._all_lines, 0

    def use_colours(self, trained: TrainedColours | None) -> None:
        """From the next frame on, judge by what `trained` knows now. None goes back to automatic colours."""
        self.colours.trained = None if trained is None else trained.table_entries()
        self.colours.adopt(NO_CARPET)

    def classify(self, frame: Frame) -> Blobs:
        """The first half of `process`, for a decoded frame: fill `image`, and find its patches of vivid colour."""
        check_frame(frame, self.rig)
        data, layout, colours = frame.data, frame.layout, self.colours
        if self.settings.adapt_colours or colours.palette is NO_CARPET:
            self._light.follow(data, layout, colours)
        rows = self._classify(
            data, layout, colours.entries, colours.palette, self.image, self.rig.ray_table, self._runs
        )
        return Blobs(rows)

    def _choose_lines(self, found: int) -> None:
        """While lines are plentiful, half the scanlines place them nearly as well."""
        plenty = self.settings.plenty_of_lines
        is_plenty = found > (0.4 * plenty if self._lines is self._sparse_lines else plenty)
        self._frames += 1
        self._lines = self._sparse_lines if is_plenty and self._frames >= _FIRST_FRAMES else self._all_lines

    def process(self, frame: Frame) -> Features:
        """Raises `InputError` for a frame with no colour, or of another size than the rig's."""
        frame, settings, image, rays = frame.decoded(), self.settings, self.image, self.rig.ray_table
        blobs = self.classify(frame)
        lines = self._find_lines(image, self._scan, self._samples, self._lines, rays, settings.line_contrast)
        self._choose_lines(len(lines))
        blobs = self._spots.find(frame, image, blobs)
        if self._ring:
            blobs = self._ring.refine(frame, image, blobs)
        clearance = settings.at_scale("ground_clearance", self._scale)
        ends = self._free_space.find(frame, image, blobs, settings.obstacle_confidence, clearance)
        if self.rig.mask is None:
            lines = self._free_space.without_own_body(lines)
        return Features(frame.stamp, lines, *ends, blobs, self._lens.shift(frame))
