"""The actions that a page can request. All pages share one `Controller`, which is used from one thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from omnivision_ros.console.calibrator import Calibrator
from omnivision_ros.console.colour_draft import ColourDraft, Stroke
from omnivision_ros.console.draft import Draft
from omnivision_ros.console.feed import ERROR, Feed, Health, Snapshot
from omnivision_ros.console.field_choice import FieldChoice
from omnivision_ros.console.page_state import describe_draft, describe_setup, describe_snapshot, setup_key
from omnivision_ros.console.request import Request
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.console.trim import KNOBS
from omnivision_ros.console.view_renderer import REFUSAL_VIEW, VIEWS, ViewRenderer
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import check_frame
from omnivision_ros.vision.trained_colours import LABELS

Answer = dict[str, Any]
PICTURE = "picture"  # the key of an answer's JPEG
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 80]  # small enough for Wi-Fi, with thin lines still clear
_WIDEST_BRUSH = 200  # pixels
_HEIGHTS = 0.05, 5.0  # the lowest and the highest mirror in m, as a rig file allows
_MAX_RECORDING = 1e9  # frames


@dataclass(eq=False)
class PageSession:
    """What one page shows now."""

    snapshot: Snapshot | None = None  # with its frame decoded
    drawn_from: tuple[object, ...] = ()  # all that its picture depends on, so that the same one is not sent twice


class Controller:
    def __init__(self, feed: Feed, fields: FieldChoice, rig_draft: RigDraft, colour_draft: ColourDraft) -> None:
        self._feed = feed
        self._fields = fields
        self._rig_draft = rig_draft
        self._colour_draft = colour_draft
        self._drafts: dict[str, Draft] = {"rig": rig_draft, "colours": colour_draft}
        self._renderer = ViewRenderer(rig_draft, colour_draft)
        self._calibrator = Calibrator(rig_draft)
        self._pages: set[PageSession] = set()
        self._drafts_in_use: tuple[object, ...] = rig_draft.rig, None, fields.field
        self._actions: dict[str, Callable[[PageSession, Request], Answer | None]] = {
            "setup": lambda *_: describe_setup(feed, fields, rig_draft.rig),
            "look": self._state,
            "point": self._point,
            "pause": lambda page, _: feed.pause_on(feed.paused_on or page.snapshot),
            "play": lambda *_: feed.pause_on(None),
            "step": lambda *_: feed.step(),
            "seek": lambda _, request: feed.seek(round(request.number("frame", 0, _MAX_RECORDING))),
            "field": self._choose_field,
            "front": self._set_front,
            "swap": self._swap_left_and_right,
            "mask": self._paint_mask,
            "side": self._settle_side,
            "trim": self._trim,
            "calibrate": self._calibrate,
            "paint": self._paint,
            "undo": lambda *_: colour_draft.undo(),
            "save": lambda _, request: self._end_draft(request, Draft.save),
            "discard": lambda _, request: self._end_draft(request, Draft.discard),
        }
        self._pass_on_drafts()

    def add_page(self, page: PageSession) -> None:
        self._pages.add(page)
        self._feed.watch(True)

    def remove_page(self, page: PageSession) -> None:
        self._pages.discard(page)
        if not self._pages:
            self._feed.watch(False)
            self._calibrator.frames.clear()  # The mirror may be knocked before anyone looks again.

    def close(self) -> None:
        self._calibrator.close()

    def answer(self, page: PageSession, text: str) -> Answer:
        """Answer a request in JSON. One that cannot be met gets an answer with the key `error`."""
        try:
            request = Request(text)
            answer = self._actions[request.choice("do", self._actions)](page, request) or {}
        except (InputError, OSError) as error:
            return {"error": str(error)}
        self._pass_on_drafts()
        return answer

    def _pass_on_drafts(self) -> None:
        if self._drafts_in_use != (drafts := (self._rig_draft.rig, self._colour_draft.colours, self._fields.field)):
            self._drafts_in_use = drafts
            self._feed.use_drafts(*drafts)

    def _refuse_while_calibrating(self) -> None:
        if self._calibrator.is_running:
            raise InputError("wait for the calibration to end")

    def _end_draft(self, request: Request, save_or_discard: Callable[[Draft], None]) -> None:
        draft = self._drafts[request.choice("what", self._drafts)]
        if draft is self._rig_draft:
            self._refuse_while_calibrating()
        save_or_discard(draft)
        if draft is self._rig_draft:
            self._calibrator.clear_report()

    def _trim(self, _: PageSession, request: Request) -> None:
        self._refuse_while_calibrating()
        self._rig_draft.set_trim({request.choice("knob", KNOBS): request.number("value")})

    def _choose_field(self, _: PageSession, request: Request) -> None:
        self._refuse_while_calibrating()
        self._fields.choose(request.choice("name", self._fields.names))

    def _calibrate(self, _: PageSession, request: Request) -> None:
        self._refuse_while_calibrating()
        self._rig_draft.follow_file()
        height = request.number("height", *_HEIGHTS) if "height" in request else None
        self._calibrator.start(self._fields.required(), height, self._feed.odometry.copy(), self._colour_draft.path)

    def _set_front(self, _: PageSession, request: Request) -> None:
        self._refuse_while_calibrating()
        self._rig_draft.set_front(np.array([request.number("x"), request.number("y")]))

    def _swap_left_and_right(self, *_: object) -> None:
        self._refuse_while_calibrating()
        self._rig_draft.swap_left_and_right()

    def _paint_mask(self, _: PageSession, request: Request) -> None:
        self._refuse_while_calibrating()
        is_usable = request.choice("colour", ("hide", "show")) == "show"
        self._rig_draft.paint_mask(
            request.pixels("points"), round(request.number("width", 1, _WIDEST_BRUSH)), is_usable
        )

    def _settle_side(self, _: PageSession, request: Request) -> None:
        is_other = request.choice("half", ("this", "other")) == "other"
        if (snapshot := self._feed.snapshot) is None or snapshot.pose is None:
            raise InputError("the side can be settled once there is a pose")
        self._feed.start_near(snapshot.pose.twin() if is_other else snapshot.pose)

    def _point(self, _: PageSession, request: Request) -> Answer:
        return self._renderer.locate(request.choice("view", VIEWS), request.number("x"), request.number("y"))

    def _paint(self, page: PageSession, request: Request) -> None:
        """Paint on the frame that the page shows, and pause there. A live feed has moved on since."""
        if page.snapshot is None:
            raise InputError("there is no frame to paint on yet")
        colour = request.choice("colour", LABELS)
        width = round(request.number("width", 1, _WIDEST_BRUSH))
        self._colour_draft.paint(Stroke(page.snapshot.frame, colour, request.pixels("points"), width))
        self._feed.pause_on(page.snapshot)

    def _state(self, page: PageSession, request: Request) -> Answer:
        """Everything that the page shows, which it asks for several times a second."""
        view = request.choice("view", VIEWS)
        faults = []
        self._calibrator.collect()
        for name, draft in self._drafts.items():
            try:
                draft.follow_file()
            except InputError as error:
                faults.append(Health(name, ERROR, str(error)))
        snapshot = self._feed.snapshot
        is_paused = self._feed.paused_on is not None
        picture = None
        try:
            picture = snapshot and self._picture(page, view, snapshot)
        except InputError as error:
            faults.append(Health("image", ERROR, str(error)))
        if page.snapshot:
            self._calibrator.offer_frame(page.snapshot.frame, is_paused)
        calibrator = self._calibrator
        return {
            PICTURE: picture,
            "is_held": is_paused,
            "sight": snapshot and describe_snapshot(snapshot, is_paused, self._rig_draft.rig),
            "length": self._feed.length,
            "setup_key": setup_key(self._fields, self._rig_draft.rig),
            "health": [health._asdict() for health in (*faults, *self._feed.health())],
            "rig": describe_draft(self._rig_draft)
            | {"trim": self._rig_draft.trim, "exists": self._rig_draft.rig is not None},
            "colours": describe_draft(self._colour_draft) | {"shares": self._colour_draft.shares},
            "calibration": {
                "frames": len(calibrator.frames),
                "is_running": calibrator.is_running,
                "report": calibrator.report,
                "progress": calibrator.progress,
                "has_picture": calibrator.picture is not None,
            },
        }

    def _picture(self, page: PageSession, view: str, snapshot: Snapshot) -> bytes | None:
        """The view as a JPEG, or None if the page has it already."""
        sources = view, snapshot, self._rig_draft.rig, self._colour_draft.colours, self._calibrator.picture is None
        if page.drawn_from == sources:
            return None
        frame = snapshot.frame.decoded()
        check_frame(frame, self._rig_draft.rig or frame)
        picture = self._calibrator.picture if view == REFUSAL_VIEW else None
        if picture is None:
            picture = self._renderer.draw(view, snapshot, frame, self._fields.field)
        page.snapshot = replace(snapshot, frame=frame)
        page.drawn_from = sources
        _, jpeg = cv2.imencode(".jpg", picture, _JPEG)
        return bytes(jpeg.tobytes())
