"""The training loss, data augmentation and the optimisation loop."""

import math
from collections.abc import Callable

import numpy as np
import torch
from examples import Example
from model import FINE_ROWS, Network
from torch import Tensor
from torch.nn import functional

from omnivision_ros.vision.panorama import CELL_COLUMNS, CELL_ROWS, COLUMNS, ROWS, relative_to_carpet

BATCH = 16
_MUON_RATE, _ADAM_RATE = 0.025, 0.016  # peak learning rates
_WARMUP_STEPS = 50
_DECAY_SHARE = 0.7  # of the steps, at the end, over which the rate falls linearly
_DECAY_END = 1.01  # of the steps; it is just past the last, so that the rate never reaches 0
_ADAM_BETAS, _ADAM_WEIGHT_DECAY = (0.9, 0.98), 0.005
_MUON_GRADIENT_SHARE, _MUON_WEIGHT_DECAY = 0.07, 0.03  # the first is 1 less the momentum
_REPORT_STEPS = 500

_CARPET_ERROR = (0.1, 2.0, 2.0)  # of the carpet's colour as the robot measures it: a share of Y, and levels of U and V
_CROSS_HUE_GAINS = (0.7, 1.3)  # the range of a random gain on the chromaticity across the carpet's hue

_OUTPUT_KINDS = 5  # as `vision/network.py` names them
_MAX_INSTANCES = 128  # their indices are int8
_NARROW = 8.0  # columns; an obstacle this narrow counts double, so that near ones do not outweigh far ones
_MAX_NARROW_BONUS = 3
_MARGIN_COLUMNS = 2  # beside an obstacle count as much as its own, or it would be predicted too wide
_HARD_NEGATIVE_WEIGHT = 3.0  # as much as a narrow obstacle
_BARRIER_WEIGHT = 0.4  # of locating a barrier's foot, which need not be exact
# The weights of the other losses, against that of choosing the foot's cell.
_CLASS_WEIGHT = 2.0
_OFFSET_WEIGHT = 2
_OWN_BODY_WEIGHT = 2
_PERSON_WEIGHT = 0.7


def _batch(examples: Example, rng: np.random.Generator) -> tuple[Tensor, ...]:
    """Panoramas, and what `losses` takes as the truth. Each is rotated, mirrored and tinted at random."""
    indices = rng.integers(len(examples.yuv), size=BATCH)
    chosen = Example(*(field[indices] for field in examples))
    panoramas = np.empty((BATCH, 3, ROWS * COLUMNS), np.float32)
    for i, error in enumerate(rng.normal(0, _CARPET_ERROR, (BATCH, 3))):
        carpet = chosen.carpet[i] * (math.exp(error[0]), 1, 1) + (0, *error[1:])
        relative_to_carpet(chosen.yuv[i].reshape(3, -1), chosen.is_masked[i].ravel(), tuple(carpet), panoramas[i])
    panoramas[:, 2] *= rng.uniform(*_CROSS_HUE_GAINS, (BATCH, 1))
    fields = (
        panoramas.reshape(BATCH, 3, ROWS, COLUMNS),
        chosen.is_own,
        chosen.foot_rows,
        chosen.instances,
        chosen.is_person,
        chosen.is_hard_negative,
    )
    rotation = rng.integers(COLUMNS)
    direction = rng.choice([-1, 1])
    return tuple(torch.from_numpy(np.roll(field[..., ::direction], rotation, -1)) for field in fields)


def by_column(outputs: Tensor) -> Tensor:
    """Reshape to (n, `_OUTPUT_KINDS`, cell rows, COLUMNS)."""
    cells = outputs[:, : _OUTPUT_KINDS * CELL_COLUMNS].unflatten(1, (_OUTPUT_KINDS, CELL_COLUMNS))
    return cells.permute(0, 1, 3, 4, 2).flatten(3)


def losses(
    outputs: Tensor, is_own: Tensor, foot_rows: Tensor, instances: Tensor, is_person: Tensor, is_hard_negative: Tensor
) -> Tensor:
    """Five weighted losses: cross-entropy for the foot's cell and its class, L1 for its offset, and two binary ones."""
    obstacle_logits, barrier_logits, predicted_offsets, own_logits, person_logits = by_column(outputs).unbind(1)
    is_obstacle = instances >= 0
    slots = instances.long() + 1
    widths = (
        torch.zeros(len(instances), _MAX_INSTANCES).scatter_add_(1, slots, torch.ones(slots.shape)).gather(1, slots)
    )
    weights = torch.where(is_obstacle, 1 + (_NARROW / widths).clamp(max=_MAX_NARROW_BONUS), 0.0)
    emphasis = torch.maximum(weights, _HARD_NEGATIVE_WEIGHT * is_hard_negative)
    dilated = functional.max_pool1d(emphasis[:, None], 2 * _MARGIN_COLUMNS + 1, 1, _MARGIN_COLUMNS)[:, 0]
    class_weights = dilated.clamp(min=1)
    weights = weights.clamp(min=_BARRIER_WEIGHT)
    # Offsets are in cells, from each cell's middle. The target is soft: near a border, two cells share the foot.
    offsets = ((foot_rows[:, None] + 0.5) / CELL_ROWS - 0.5).clamp(0, FINE_ROWS - 1) - torch.arange(FINE_ROWS)[:, None]
    targets = (1.5 - 2 * offsets.abs()).clamp(0, 1)
    log_probabilities = torch.cat([obstacle_logits, barrier_logits], 1).log_softmax(1).unflatten(1, (2, FINE_ROWS))
    in_true_class = torch.where(is_obstacle[:, None], log_probabilities[:, 0], log_probabilities[:, 1])
    cell_loss = -(targets * in_true_class).sum(1)
    class_loss = -in_true_class.logsumexp(1)
    offset_loss = (targets * (predicted_offsets - offsets).abs()).sum(1)
    own_shares = is_own.float().unflatten(1, (FINE_ROWS, CELL_ROWS)).mean(2)
    own_body_loss = functional.binary_cross_entropy_with_logits(own_logits, own_shares)
    person_loss = functional.binary_cross_entropy_with_logits(
        (targets * person_logits).sum(1), is_person.float(), is_obstacle.float()
    )
    return torch.stack(
        [
            (weights * cell_loss).mean(),
            _CLASS_WEIGHT * (class_weights * class_loss).mean(),
            _OFFSET_WEIGHT * (weights * offset_loss).mean(),
            _OWN_BODY_WEIGHT * own_body_loss,
            _PERSON_WEIGHT * person_loss,
        ]
    )


def _orthogonalised(matrix: Tensor) -> Tensor:
    """By the quintic Newton-Schulz iteration of the Muon optimiser, with Muon's own coefficients."""
    x = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        square = x @ x.T
        x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
    return x


def train(network: Network, examples: Example, steps: int, report: Callable[[int, np.ndarray], None]) -> None:
    """Muon for the dense weights, which learn several times as fast by it, and Adam for the rest."""
    rng = np.random.default_rng(steps)
    recent = []
    matrices = [p for name, p in network.named_parameters() if name.endswith("conv.weight")]
    others = [p for name, p in network.named_parameters() if not name.endswith("conv.weight")]
    adam = torch.optim.AdamW(others, betas=_ADAM_BETAS, weight_decay=_ADAM_WEIGHT_DECAY, fused=True)
    momenta = [torch.zeros_like(p) for p in matrices]
    network.to(memory_format=torch.channels_last)
    for step in range(1, steps + 1):
        rate = min(step / _WARMUP_STEPS, 1.0, (_DECAY_END - step / steps) / _DECAY_SHARE)
        panoramas, *truth = _batch(examples, rng)
        network.train().zero_grad()
        parts = losses(network(panoramas.contiguous(memory_format=torch.channels_last)), *truth)
        parts.sum().backward()
        adam.param_groups[0]["lr"] = rate * _ADAM_RATE
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                momentum.lerp_(matrix.grad, _MUON_GRADIENT_SHARE)
                update = momentum.lerp(matrix.grad, _MUON_GRADIENT_SHARE)  # Nesterov momentum
                step_size = rate * _MUON_RATE
                matrix.mul_(1 - _MUON_WEIGHT_DECAY * step_size).sub_(
                    _orthogonalised(update.flatten(1)).view_as(matrix), alpha=step_size
                )
        recent.append(parts.detach().numpy())
        if step % _REPORT_STEPS == 0 or step == steps:
            report(step, np.mean(recent, axis=0))
            recent.clear()
