"""The `team_fusion` node: this robot's results and the team's reports in; its own report and `world` out."""

import functools
import math
import time
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.messages.markers import world_markers
from omnivision_ros.messages.results import POSE, pack_pose
from omnivision_ros.messages.standard import WORLD_CONVERSIONS
from omnivision_ros.messages.team import pack_report, pack_world, unpack_report
from omnivision_ros.ros.dds.fast_dds import MIXED_TEAM, is_humble, local_only_advice
from omnivision_ros.ros.node import ERROR, OK, WARN, Health, StageNode
from omnivision_ros.ros.parameters import LinkSettings
from omnivision_ros.ros.team.link import TeamLink
from omnivision_ros.ros.team.network import MAX_REPORT_BYTES
from omnivision_ros.ros.topics import Bus, Publisher, message_type
from omnivision_ros.ros.view_subscriber import ViewSubscriber
from omnivision_ros.support.errors import InputError
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.image_clock import ImageClock
from omnivision_ros.team.own_view import View
from omnivision_ros.team.report import Report
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.team.world import World

_BLIND = 0.18  # seconds without a frame, after which the world goes on without one
_UNWATCHED = 0.1  # seconds between steps while the world goes to no one


def _decode(data: bytes) -> Report:
    if len(data) > MAX_REPORT_BYTES:
        raise InputError(f"a report of over {MAX_REPORT_BYTES} bytes is ignored")
    try:
        message = deserialize_message(data, message_type("omnivision_ros/TeamReport"))
    except Exception:  # rclpy exports no class for it
        raise InputError("a report that cannot be decoded is ignored") from None
    return unpack_report(message)


class TeamFusionNode(StageNode):
    input_topic = "obstacles"

    def __init__(self, bus: Bus) -> None:
        super().__init__("team_fusion", bus)
        robot, link = self.shared.robot_id, self.settings(LinkSettings)
        if robot and link.team_domain == self.context.get_domain_id():
            raise InputError(f"team_domain is {link.team_domain}, as is ROS_DOMAIN_ID; the team needs one of its own")
        self._link = TeamLink(robot, link) if robot else None  # already, since its process takes a while to start
        if robot and is_humble():
            self.get_logger().warning(MIXED_TEAM)

    def build(self) -> None:
        self._fusion = TeamFusion(load_field(self.shared.field), self.shared.robot_id or 1, self.settings(TeamSettings))
        self._link_fault: str | None = None
        self._world = World(0.0, None, ())
        self._images_clock = ImageClock(self.get_clock().now().nanoseconds / 1e9 - time.monotonic())
        self._view_time = self._step_time = time.monotonic()
        self._deferred: tuple[int, View, float] | None = None
        self._worlds = [
            self.advertise("world", "omnivision_ros/World", pack_world),
            self.advertise_markers(world_markers),
        ]
        self._worlds += self.advertise_standard(WORLD_CONVERSIONS)
        self._reports = self.advertise("team_report", "omnivision_ros/TeamReport", pack_report)
        hint = functools.partial(pack_pose, covariance=np.eye(3) / 100)
        self._hints = self.advertise("initialpose", POSE, hint)
        self.create_service(message_type("omnivision_ros/CheckCorridor", "srv"), "check_corridor", self._check_corridor)
        ViewSubscriber(self, self._on_view)

    def _on_view(self, stamp: int, view: View) -> None:
        started = self._view_time = time.monotonic()
        lead = self._images_clock.lead
        latency = self._images_clock.note(view.stamp, self.get_clock().now().nanoseconds / 1e9, started)
        self._fusion.inbox.shift(self._images_clock.lead - lead)
        self._deferred = stamp, view, latency
        publishers: list[Publisher[Any]] = [*self._worlds, self._reports]
        if (
            self._link
            or started - self._step_time > _UNWATCHED
            or any(publisher.subscriber_count for publisher in publishers)
        ):
            self._catch_up()
        self.count_frame(started)

    def _catch_up(self) -> None:
        if self._deferred:
            self._step(*self._deferred)

    def _step(self, stamp: int, view: View, latency: float) -> None:
        fusion, self._step_time, self._deferred = self._fusion, time.monotonic(), None
        for arrived, data in self._link.arrivals() if self._link else ():
            try:
                fusion.receive(_decode(data), arrived + self._images_clock.lead)
            except InputError as error:
                fusion.inbox.complain(str(error), view.stamp)
        self._world = fusion.observe(view)
        if report := fusion.report(latency):
            if self._link:
                self._link.send(serialize_message(pack_report(self.packer, stamp, report)))
            self._reports.send(stamp, report)
        for publisher in self._worlds:
            publisher.send(stamp, self._world)
        if pose := fusion.correction():
            self.get_logger().warning(f"by its team-mates, this robot is at x {pose.x:.1f}, y {pose.y:.1f}")
            self._hints.send(stamp, pose)

    def _check_corridor(self, request: Any, response: Any) -> Any:
        self._catch_up()
        start, end = (request.start.x, request.start.y), (request.end.x, request.end.y)
        if math.isfinite(sum(start) + sum(end)):
            response.free, response.clearance, response.nearest = self._world.corridor(start, end, request.width)
        return response

    def tick(self) -> None:
        self._link_fault = self._link.fault() if self._link else None
        if time.monotonic() - self._view_time > _BLIND:
            now = max(time.monotonic() + self._images_clock.lead, 0.0)
            self._step(round(now * 1e9), View(now, None), 0.0)
        super().tick()

    def stop(self) -> None:
        if self._link:
            self._link.close()

    def health(self) -> Health:
        if self._link_fault:
            return ERROR, self._link_fault
        complaints = self._fusion.inbox.complaints(self._world.stamp)
        return (WARN, "; ".join(complaints)) if complaints else super().health()

    def stage_health(self) -> Health:
        fusion = self._fusion
        if opposed := sorted(fusion.sides.opposed()):
            return WARN, f"robots {opposed} have the field the other way round"
        if fusion.markers.are_swapped:
            return WARN, "team-mates wear opponent_marker, so the two colours are taken as swapped"
        if self._link and (advice := local_only_advice()):
            return WARN, f"images may reach the Wi-Fi: {advice}"
        return OK, f"hears robots {heard}" if (heard := fusion.inbox.heard(self._world.stamp)) else "alone"

    def details(self) -> dict[str, object]:
        return {"heard": self._fusion.inbox.heard(self._world.stamp), "ignored": self._fusion.inbox.ignored}
