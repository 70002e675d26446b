"""What the pages can ask for. All pages share one desk, and it is used from one thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2

from omnivision_ros.console.calibrator import Calibrator
from omnivision_ros.console.colour_draft import ColourDraft, Stroke
from omnivision_ros.console.describing import describe_draft, describe_setup, describe_sight
from omnivision_ros.console.draft import Draft
from omnivision_ros.console.feed import ERROR, Feed, Health, Sight
from omnivision_ros.console.pictures import VIEWS, Pictures
from omnivision_ros.console.request import Request
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.console.trim import KNOBS
from omnivision_ros.errors import InputError
from omnivision_ros.geometry.field import Field
from omnivision_ros.vision.segmenter import check_frame
from omnivision_ros.vision.trained_colours import LABELS

Answer = dict[str, Any]
PICTURE = "picture"  # the key of an answer's JPEG
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 80]
_WIDEST_BRUSH = 200


@dataclass(eq=False)
class Page:
    """What one page shows now."""

    sight: Sight | None = None  # with its frame decoded
    drawn_from: tuple[object, ...] = ()


class Desk:
    def __init__(self, feed: Feed, field: Field, rigs: RigDraft, paints: ColourDraft) -> None:
        self._feed, self._field, self._rigs, self._paints = feed, field, rigs, paints
        self._drafts: dict[str, Draft] = {"rig": rigs, "colours": paints}
        self._pictures, self._calibrator = Pictures(field, rigs, paints), Calibrator(field, rigs)
        self._pages: set[Page] = set()
        self._tried: tuple[object, object] = rigs.rig, None
        self._actions: dict[str, Callable[[Page, Request], Answer | None]] = {
            "setup": lambda *_: describe_setup(feed, field, rigs.rig.robot_radius),
            "look": self._look,
            "point": self._point,
            "pause": lambda page, _: feed.hold(feed.held or page.sight),
            "play": lambda *_: feed.hold(None),
            "step": lambda *_: feed.step(),
            "trim": self._trim,
            "calibrate": self._calibrate,
            "paint": self._paint,
            "undo": lambda *_: paints.undo(),
            "save": lambda _, request: self._end_draft(request, Draft.save),
            "discard": lambda _, request: self._end_draft(request, Draft.discard),
        }
        self._try_drafts()

    def arrive(self, page: Page) -> None:
        self._pages.add(page)
        self._feed.watch(True)

    def leave(self, page: Page) -> None:
        self._pages.discard(page)
        if not self._pages:
            self._feed.watch(False)
            self._calibrator.frames.clear()  # the mirror may be knocked before anyone looks again

    def close(self) -> None:
        self._calibrator.close()

    def answer(self, page: Page, text: str) -> Answer:
        """To a request in JSON. One that cannot be met gets an `error`."""
        try:
            request = Request(text)
            answer = self._actions[request.choice("do", self._actions)](page, request) or {}
        except (InputError, OSError) as error:
            return {"error": str(error)}
        self._try_drafts()
        return answer

    def _try_drafts(self) -> None:
        if self._tried != (drafts := (self._rigs.rig, self._paints.colours)):
            self._tried = drafts
            self._feed.try_out(*drafts)

    def _wait_for_calibration(self) -> None:
        if self._calibrator.is_running:
            raise InputError("wait for the calibration to end")

    def _end_draft(self, request: Request, ending: Callable[[Draft], None]) -> None:
        draft = self._drafts[request.choice("what", self._drafts)]
        if draft is self._rigs:
            self._wait_for_calibration()
        ending(draft)
        if draft is self._rigs:
            self._calibrator.report = []

    def _trim(self, _: Page, request: Request) -> None:
        self._wait_for_calibration()
        self._rigs.set_trim({request.choice("knob", KNOBS): request.number("value")})

    def _calibrate(self, *_: object) -> None:
        self._wait_for_calibration()
        self._rigs.follow_file()
        self._calibrator.start(self._paints.path)

    def _point(self, _: Page, request: Request) -> Answer:
        return self._pictures.under(request.choice("view", VIEWS), request.number("x"), request.number("y"))

    def _paint(self, page: Page, request: Request) -> None:
        """On the frame that the page shows, which a live feed has long left behind."""
        if page.sight is None:
            raise InputError("there is no frame to paint on yet")
        colour, width = request.choice("colour", LABELS), round(request.number("width", 1, _WIDEST_BRUSH))
        self._paints.paint(Stroke(page.sight.frame, colour, request.pixels("points"), width))
        self._feed.hold(page.sight)

    def _look(self, page: Page, request: Request) -> Answer:
        view, faults = request.choice("view", VIEWS), []
        self._calibrator.collect()
        for name, draft in self._drafts.items():
            try:
                draft.follow_file()
            except InputError as error:
                faults.append(Health(name, ERROR, str(error)))
        sight, is_held, picture = self._feed.sight, self._feed.held is not None, None
        try:
            picture = sight and self._picture(page, view, sight)
        except InputError as error:
            faults.append(Health("image", ERROR, str(error)))
        if page.sight:
            self._calibrator.consider(page.sight.frame, is_held)
        calibrator = self._calibrator
        return {
            PICTURE: picture,
            "is_held": is_held,
            "sight": sight and describe_sight(sight, is_held),
            "health": [health._asdict() for health in (*faults, *self._feed.health())],
            "rig": describe_draft(self._rigs) | {"trim": self._rigs.trim},
            "colours": describe_draft(self._paints) | {"shares": self._paints.shares},
            "calibration": {
                "frames": len(calibrator.frames),
                "is_running": calibrator.is_running,
                "report": calibrator.report,
            },
        }

    def _picture(self, page: Page, view: str, sight: Sight) -> bytes | None:
        """None if the page has it already."""
        if page.drawn_from == (sources := (view, sight, self._rigs.rig, self._paints.colours)):
            return None
        frame = sight.frame.decoded()
        check_frame(frame, self._rigs.rig)
        picture = self._pictures.draw(view, sight, frame)
        page.sight, page.drawn_from = replace(sight, frame=frame), sources
        return bytes(cv2.imencode(".jpg", picture, _JPEG)[1].tobytes())
