"""What the pages can ask for. All pages share one desk, and it is used from one thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from omnivision_ros.console.calibrator import Calibrator
from omnivision_ros.console.colour_draft import ColourDraft, Stroke
from omnivision_ros.console.describing import describe_draft, describe_setup, describe_sight, setup_key
from omnivision_ros.console.draft import Draft
from omnivision_ros.console.feed import ERROR, Feed, Health, Sight
from omnivision_ros.console.field_choice import FieldChoice
from omnivision_ros.console.pictures import REFUSAL_VIEW, VIEWS, Pictures
from omnivision_ros.console.request import Request
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.console.trim import KNOBS
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import check_frame
from omnivision_ros.vision.trained_colours import LABELS

Answer = dict[str, Any]
PICTURE = "picture"  # the key of an answer's JPEG
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 80]
_WIDEST_BRUSH = 200
_HEIGHTS = 0.05, 5.0  # m, as a rig file allows
_LONGEST_RECORDING = 1e9  # frames


@dataclass(eq=False)
class Page:
    """What one page shows now."""

    sight: Sight | None = None  # with its frame decoded
    drawn_from: tuple[object, ...] = ()


class Desk:
    def __init__(self, feed: Feed, fields: FieldChoice, rigs: RigDraft, paints: ColourDraft) -> None:
        self._feed, self._fields, self._rigs, self._paints = feed, fields, rigs, paints
        self._drafts: dict[str, Draft] = {"rig": rigs, "colours": paints}
        self._pictures, self._calibrator = Pictures(rigs, paints), Calibrator(rigs)
        self._pages: set[Page] = set()
        self._tried: tuple[object, ...] = rigs.rig, None, fields.field
        self._actions: dict[str, Callable[[Page, Request], Answer | None]] = {
            "setup": lambda *_: describe_setup(feed, fields, rigs.rig),
            "look": self._look,
            "point": self._point,
            "pause": lambda page, _: feed.hold(feed.held or page.sight),
            "play": lambda *_: feed.hold(None),
            "step": lambda *_: feed.step(),
            "seek": lambda _, request: feed.seek(round(request.number("frame", 0, _LONGEST_RECORDING))),
            "field": self._choose_field,
            "front": self._set_front,
            "swap": self._swap_hands,
            "mask": self._paint_mask,
            "side": self._settle_side,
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
        if self._tried != (drafts := (self._rigs.rig, self._paints.colours, self._fields.field)):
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
            self._calibrator.forget()

    def _trim(self, _: Page, request: Request) -> None:
        self._wait_for_calibration()
        self._rigs.set_trim({request.choice("knob", KNOBS): request.number("value")})

    def _choose_field(self, _: Page, request: Request) -> None:
        self._wait_for_calibration()
        self._fields.choose(request.choice("name", self._fields.names))

    def _calibrate(self, _: Page, request: Request) -> None:
        self._wait_for_calibration()
        self._rigs.follow_file()
        height = request.number("height", *_HEIGHTS) if "height" in request else None
        self._calibrator.start(self._fields.required(), height, self._feed.odometry.copy(), self._paints.path)

    def _set_front(self, _: Page, request: Request) -> None:
        self._wait_for_calibration()
        self._rigs.set_front(np.array([request.number("x"), request.number("y")]))

    def _swap_hands(self, *_: object) -> None:
        self._wait_for_calibration()
        self._rigs.swap_hands()

    def _paint_mask(self, _: Page, request: Request) -> None:
        self._wait_for_calibration()
        is_usable = request.choice("colour", ("hide", "show")) == "show"
        self._rigs.paint_mask(request.pixels("points"), round(request.number("width", 1, _WIDEST_BRUSH)), is_usable)

    def _settle_side(self, _: Page, request: Request) -> None:
        is_other = request.choice("half", ("this", "other")) == "other"
        if (sight := self._feed.sight) is None or sight.pose is None:
            raise InputError("the side can be settled once there is a pose")
        self._feed.start_near(sight.pose.twin() if is_other else sight.pose)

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
            "sight": sight and describe_sight(sight, is_held, self._rigs.rig),
            "length": self._feed.length,
            "setup_key": setup_key(self._fields, self._rigs.rig),
            "health": [health._asdict() for health in (*faults, *self._feed.health())],
            "rig": describe_draft(self._rigs) | {"trim": self._rigs.trim, "exists": self._rigs.rig is not None},
            "colours": describe_draft(self._paints) | {"shares": self._paints.shares},
            "calibration": {
                "frames": len(calibrator.frames),
                "is_running": calibrator.is_running,
                "report": calibrator.report,
                "progress": calibrator.progress,
                "has_picture": calibrator.picture is not None,
            },
        }

    def _picture(self, page: Page, view: str, sight: Sight) -> bytes | None:
        """None if the page has it already."""
        if page.drawn_from == (
            sources := (view, sight, self._rigs.rig, self._paints.colours, self._calibrator.picture is None)
        ):
            return None
        frame = sight.frame.decoded()
        check_frame(frame, self._rigs.rig or frame)
        picture = self._calibrator.picture if view == REFUSAL_VIEW else None
        if picture is None:
            picture = self._pictures.draw(view, sight, frame, self._fields.field)
        page.sight, page.drawn_from = replace(sight, frame=frame), sources
        return bytes(cv2.imencode(".jpg", picture, _JPEG)[1].tobytes())
