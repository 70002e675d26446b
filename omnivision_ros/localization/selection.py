"""Chooses the one pose that a search supports. No pose is better than a look-alike."""

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.goal_colours import goals_in_view
from omnivision_ros.localization.points import Observation
from omnivision_ros.localization.search import Hypothesis, is_constrained, is_decisive, is_same_pose
from omnivision_ros.localization.side import is_near, nearer_twin
from omnivision_ros.vision.features import Features

_CLOSE_SCORE = 0.8  # share of the best score, above which one goal may choose another pose
# A search replaces the tracked pose only if it scores this much more, so that noise does not restart the filter.
_REPLACEMENT_FACTOR, _REPLACEMENT_MARGIN = 1.1, 2


def is_tracked_as_good(ranked: list[Hypothesis], tracked: Hypothesis) -> bool:
    needed = tracked.evidence.score * _REPLACEMENT_FACTOR + _REPLACEMENT_MARGIN
    return bool(ranked) and ranked[0].evidence.score < needed


def filter_by_goals(
    field: Field, field_map: FieldMap, ranked: list[Hypothesis], features: Features
) -> list[Hypothesis]:
    """Among poses that fit the lines about as well, one that sees a coloured goal rules out those that see none."""
    if len(ranked) < 2:
        return ranked
    best = ranked[0]
    # No wrong pose sees both goals by chance, so such a pose wins however well the others fit the lines.
    if goals_in_view(field, best.pose, features) < 1 and (
        seeing_both := [fit for fit in ranked if goals_in_view(field, fit.pose, features) >= 2]
    ):
        return seeing_both
    close = [fit for fit in ranked if fit.evidence.score >= _CLOSE_SCORE * best.evidence.score]
    if all(is_same_pose(fit.state, best.state, field_map.unit, True) for fit in close):
        return ranked
    seeing_one = [fit for fit in close if goals_in_view(field, fit.pose, features) >= 1]
    return seeing_one + ranked[len(close) :] if seeing_one else ranked


def unique_best(
    field_map: FieldMap, ranked: list[Hypothesis], observation: Observation, guess: Pose | None, lead_share: float
) -> Hypothesis | None:
    """The best fit, if it leads all but its twin by that share of its score, and the lines fix its position."""
    if ranked and guess is not None and not is_decisive(field_map, ranked, lead_share):
        # A rough pose rules out look-alikes elsewhere, as long as none of them fits better.
        min_score = (1 - lead_share) * ranked[0].evidence.score
        ranked = [fit for fit in ranked if fit.evidence.score >= min_score and _is_either_twin_near(fit.pose, guess)]
    if not is_decisive(field_map, ranked, lead_share):
        return None
    best = ranked[0]
    return best if is_constrained(field_map, observation.sparse_points, observation.clear_ranges, best) else None


def _is_either_twin_near(pose: Pose, guess: Pose) -> bool:
    twin, _ = nearer_twin(pose, guess)
    return is_near(twin, guess)
