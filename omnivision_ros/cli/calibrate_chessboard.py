"""`omnivision calibrate chessboard`."""

import math
import sys
from argparse import Namespace
from contextlib import closing
from pathlib import Path

import cv2

from omnivision_ros.calibration.chessboard.board_views import MAX_VIEWS, BoardViews
from omnivision_ros.calibration.chessboard.corners import Board
from omnivision_ros.calibration.chessboard.lens_fit import fit_lens
from omnivision_ros.calibration.chessboard.mirror_fit import fit_mirror
from omnivision_ros.calibration.lens import load_mirror_rig, save_camera_info, with_lens
from omnivision_ros.cli.mounting import mounting_of, print_assumptions, refuse_mounting
from omnivision_ros.cli.options import split_settings
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.files import Images
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Dropped, Notice, Outage, Source
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.settings import assign
from omnivision_ros.support.storage import check_writable, refuse_to_overwrite

_MAX_FRAMES = 80  # of a recording are searched
_MAX_BEARING_GAP = math.radians(120)  # with no board in it, past which the centre is poorly held
_LIVE_PAUSE = 1.0  # s between views, in which to move the board


def _open(arguments: Namespace, rig: MirrorRig | None) -> Source:
    assign((settings := SourceSettings(),), split_settings(arguments.set))
    return open_source(arguments.input, settings, rig, None)


def _gather(source: Source, board_views: BoardViews, notes: list[str]) -> None:
    is_stills, due = isinstance(source, Images), -math.inf
    stride = 1 if is_stills else math.ceil((source.length or 1) / _MAX_FRAMES)
    index = -1
    with closing(source.events()) as events:
        for event in events:
            if isinstance(event, Outage) and not board_views.frames:
                raise InputError(event.reason)
            if isinstance(event, Dropped | Notice | Outage):
                notes.append(event[0])
            if not isinstance(event, Frame) or (index := index + 1) % stride or event.stamp < due:
                continue
            name = Path(source.name).name if is_stills else f"frame {index}"
            try:
                grey = cv2.cvtColor(event.bgr(), cv2.COLOR_BGR2GRAY)
            except InputError as error:
                notes.append(f"{name}: {error}")
                continue
            is_new = board_views.add(name, grey)
            if sys.stderr.isatty() and not source.is_live:
                print(f"{name}: {len(board_views.views)} views so far", file=sys.stderr)
            if is_new and source.is_live:
                due = event.stamp + _LIVE_PAUSE
                print(
                    f"view {len(board_views.views)} of {MAX_VIEWS}; move the board, or end with Ctrl-C", file=sys.stderr
                )
                if len(board_views.views) == MAX_VIEWS:
                    return


def _collect_views(arguments: Namespace, rig: MirrorRig | None, notes: list[str]) -> BoardViews:
    columns, rows = arguments.board
    source, board_views = _open(arguments, rig), BoardViews(Board(columns, rows, arguments.square))
    try:
        with naming(arguments.input):
            _gather(source, board_views, notes)
    except KeyboardInterrupt:
        if not source.is_live:
            raise
    if not board_views.frames:
        raise InputError(notes[0] if notes else f"{arguments.input}: gave no frames")
    return board_views


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _print_notes(board_views: BoardViews, notes: list[str]) -> None:
    missed = [f"no whole board in {_listed(board_views.missed)}"] if board_views.missed else []
    repeats = [f"{board_views.repeats} frames repeat a view"] if board_views.repeats else []
    for note in missed + repeats + list(dict.fromkeys(notes))[-10:]:
        print(f"note: {note}")


def _calibrate_lens(arguments: Namespace) -> None:
    refuse_mounting(arguments)
    rig, notes = load_mirror_rig(arguments.rig) if arguments.rig else None, list[str]()
    board_views = _collect_views(arguments, rig, notes)
    with naming(arguments.input):
        lens, fit = fit_lens(board_views)
        rig = rig and with_lens(rig, lens, board_views.size)
    if rig:
        save_rig(rig, arguments.out, fit)
    else:
        save_camera_info(lens, board_views.size, arguments.out)
    print(f"{arguments.out}: {fit.views} views of {board_views.frames} frames, {fit.rms_px:.2f} px RMS")
    print(
        f"fx {lens.fx:.1f}, fy {lens.fy:.1f}, centre ({lens.cx:.2f}, {lens.cy:.2f}), k1 {lens.k1:.4f}, k2 {lens.k2:.4f}"
    )
    _print_notes(board_views, notes)


def _calibrate_mirror(arguments: Namespace) -> None:
    if arguments.rig:
        raise InputError("--rig takes the result of --lens; views through the mirror make a rig of their own")
    mounting, notes = mounting_of(arguments), list[str]()
    board_views = _collect_views(arguments, None, notes)
    with naming(arguments.input):
        result = fit_mirror(board_views)
    save_rig(mounting.central_rig(result.optics, board_views.size), arguments.out, result.fit)
    (rms, views), (u, v) = result.fit, result.optics.centre
    print(f"{arguments.out}: {views} views of {board_views.frames} frames, {rms:.2f} px RMS, centre ({u:.2f}, {v:.2f})")
    near, far = map(mounting.floor_distance, result.angles)
    print(f"The boards cover the floor from {near} to {far}; the rest is extrapolated.")
    if result.rejected:
        notes.append(f"left out, as they disagree with the other views: {_listed(result.rejected)}")
    if result.outliers:
        notes.append(f"{result.outliers} hidden or blurred corners were left out")
    if result.widest_gap > _MAX_BEARING_GAP:
        notes.append(
            f"no board lies in {math.degrees(result.widest_gap):.0f} degrees of bearing: the centre is uncertain"
        )
    _print_notes(board_views, notes)
    print_assumptions(arguments, mounting)


def main(arguments: Namespace) -> None:
    refuse_to_overwrite([arguments.input], [arguments.out])
    check_writable(arguments.out)
    (_calibrate_lens if arguments.lens else _calibrate_mirror)(arguments)
