"""The newest transform of each frame. It is all that we need of tf2, which ROS from PyPI lacks."""

from omnivision_ros.messages.transforms import StampedTransform, Transform


class TfTree:
    def __init__(self) -> None:
        self.links: dict[str, StampedTransform] = {}  # by child
        self.moving: set[str] = set()  # the children that came on /tf

    def add(self, link: StampedTransform, is_static: bool) -> bool:
        """Returns whether the tree's shape has changed."""
        before, self.links[link.child] = self.links.get(link.child), link
        if is_static:
            self.moving.discard(link.child)
        else:
            self.moving.add(link.child)
        return before is None or before.parent != link.parent

    def frames(self, without: str = "") -> set[str]:
        """Links from the frame `without` do not count."""
        return {name for link in self.links.values() if link.parent != without for name in (link.parent, link.child)}

    def chain(self, frame: str, below: str = "") -> list[StampedTransform]:
        """The links from a frame upward, to the root or to the child of `below`."""
        links: list[StampedTransform] = []
        while (link := self.links.get(frame)) and link.parent != below and link not in links:
            links.append(link)
            frame = link.parent
        return links

    def top(self, frame: str, below: str = "") -> tuple[str, Transform]:
        """Where `chain` ends, and how the frame stands in that one."""
        transform = Transform()
        for link in self.chain(frame, below):
            frame, transform = link.parent, link.transform.compose(transform)
        return frame, transform

    def odometry(self, base: str, map_frame: str) -> StampedTransform | None:
        """The uppermost link that moves a frame. Any below it are joints, such as a sprung body's."""
        return next((link for link in reversed(self.chain(base, map_frame)) if link.child in self.moving), None)

    def lookup(self, parent: str, child: str) -> Transform | None:
        """How `child` stands in `parent`, or None if they are not connected."""
        (root, to_parent), (other_root, to_child) = self.top(parent), self.top(child)
        return to_parent.inverse().compose(to_child) if root == other_root else None
