"""The loss, and the loop that lowers it."""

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
_MATRIX_RATE, _OTHER_RATE = 0.025, 0.016  # learning rates, for Muon and for Adam
_CARPET_ERROR = (0.1, 2.0, 2.0)  # of the carpet's colour as the robot finds it: a share of Y, and levels of U and V
_NARROW = 8.0  # columns; an obstacle this narrow counts double, so that far ones are not drowned out
_DECOY_WEIGHT = 3.0  # as much as a narrow obstacle
_BARRIER_WEIGHT = 0.4  # of placing a barrier's foot, which need not be exact
_CLASS_WEIGHT = 2.0  # of telling an obstacle from a barrier, against placing the foot


def _batch(examples: Example, rng: np.random.Generator) -> tuple[Tensor, ...]:
    """Panoramas, and what `losses` takes as the truth. Each is turned, mirrored and tinted at random."""
    chosen = Example(*(field[picks] for picks in [rng.integers(len(examples.yuv), size=BATCH)] for field in examples))
    panoramas = np.empty((BATCH, 3, ROWS * COLUMNS), np.float32)
    for i, error in enumerate(rng.normal(0, _CARPET_ERROR, (BATCH, 3))):
        carpet = chosen.carpet[i] * (math.exp(error[0]), 1, 1) + (0, *error[1:])
        relative_to_carpet(chosen.yuv[i].reshape(3, -1), chosen.is_masked[i].ravel(), tuple(carpet), panoramas[i])
    panoramas[:, 2] *= rng.uniform(0.7, 1.3, (BATCH, 1))
    fields = (
        panoramas.reshape(BATCH, 3, ROWS, COLUMNS),
        chosen.is_own,
        chosen.foot_rows,
        chosen.owners,
        chosen.is_person,
        chosen.is_decoy,
    )
    turn, direction = rng.integers(COLUMNS), rng.choice([-1, 1])
    return tuple(torch.from_numpy(np.roll(field[..., ::direction], turn, -1)) for field in fields)


def by_column(outputs: Tensor) -> Tensor:
    """(n, 5, cell rows, COLUMNS): the outputs that `vision/network.py` names, in its order."""
    cells = outputs[:, : 5 * CELL_COLUMNS].unflatten(1, (5, CELL_COLUMNS))
    return cells.permute(0, 1, 3, 4, 2).flatten(3)


def losses(
    outputs: Tensor, is_own: Tensor, foot_rows: Tensor, owners: Tensor, is_person: Tensor, is_decoy: Tensor
) -> Tensor:
    obstacle_logits, barrier_logits, given_offsets, own_logits, person_logits = by_column(outputs).unbind(1)
    is_obstacle = owners >= 0
    slots = owners.long() + 1
    widths = torch.zeros(len(owners), 128).scatter_add_(1, slots, torch.ones(slots.shape)).gather(1, slots)
    weights = torch.where(is_obstacle, 1 + (_NARROW / widths).clamp(max=3), 0.0)
    # The columns beside an obstacle count as much as its own, or it would be drawn too wide.
    beside = functional.max_pool1d(torch.maximum(weights, _DECOY_WEIGHT * is_decoy)[:, None], 5, 1, 2)[:, 0]
    class_weights, weights = beside.clamp(min=1), weights.clamp(min=_BARRIER_WEIGHT)
    # In cells, from each cell's middle. The two nearest cells share the foot.
    offsets = ((foot_rows[:, None] + 0.5) / CELL_ROWS - 0.5).clamp(0, FINE_ROWS - 1) - torch.arange(FINE_ROWS)[:, None]
    shares = (1.5 - 2 * offsets.abs()).clamp(0, 1)
    log_odds = torch.cat([obstacle_logits, barrier_logits], 1).log_softmax(1).unflatten(1, (2, FINE_ROWS))
    own_class = torch.where(is_obstacle[:, None], log_odds[:, 0], log_odds[:, 1])
    place = -(shares * own_class).sum(1)
    kind = -own_class.logsumexp(1)
    offset = (shares * (given_offsets - offsets).abs()).sum(1)
    own_shares = is_own.float().unflatten(1, (FINE_ROWS, CELL_ROWS)).mean(2)
    body = functional.binary_cross_entropy_with_logits(own_logits, own_shares)
    person = functional.binary_cross_entropy_with_logits(
        (shares * person_logits).sum(1), is_person.float(), is_obstacle.float()
    )
    return torch.stack(
        [
            (weights * place).mean(),
            _CLASS_WEIGHT * (class_weights * kind).mean(),
            2 * (weights * offset).mean(),
            2 * body,
            0.7 * person,
        ]
    )


def _orthogonalised(matrix: Tensor) -> Tensor:
    """By the Newton-Schulz steps of the Muon optimiser."""
    x = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        square = x @ x.T
        x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
    return x


def train(network: Network, examples: Example, steps: int, report: Callable[[int, np.ndarray], None]) -> None:
    """Muon for the dense weights, which learn several times as fast by it, and Adam for the rest."""
    rng, recent = np.random.default_rng(steps), []
    matrices = [p for name, p in network.named_parameters() if name.endswith("conv.weight")]
    others = [p for name, p in network.named_parameters() if not name.endswith("conv.weight")]
    adam, momenta = (
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.005, fused=True),
        [torch.zeros_like(p) for p in matrices],
    )
    network.to(memory_format=torch.channels_last)
    for step in range(1, steps + 1):
        rate = min(step / 50, 1.0, (1.01 - step / steps) / 0.7)
        panoramas, *truth = _batch(examples, rng)
        network.train().zero_grad()
        parts = losses(network(panoramas.contiguous(memory_format=torch.channels_last)), *truth)
        parts.sum().backward()
        adam.param_groups[0]["lr"] = rate * _OTHER_RATE
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                update = momentum.lerp_(matrix.grad, 0.07).lerp(matrix.grad, 0.07)
                step_size = rate * _MATRIX_RATE
                matrix.mul_(1 - 0.03 * step_size).sub_(
                    _orthogonalised(update.flatten(1)).view_as(matrix), alpha=step_size
                )
        recent.append(parts.detach().numpy())
        if step % 500 == 0 or step == steps:
            report(step, np.mean(recent, axis=0))
            recent.clear()
