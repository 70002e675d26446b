"""The network in PyTorch, and its export. `omnivision_ros/vision/network.py` computes the same with no framework."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from omnivision_ros.vision.panorama import CELL_COLUMNS, CELL_ROWS, ROWS

FINE, COARSE, OUTPUTS = 16, 32, 16  # channels
FINE_ROWS, COARSE_ROWS = ROWS // CELL_ROWS, ROWS // CELL_ROWS // 2
_RESIDUAL_GAIN, _HEAD_GAIN = 0.5, 2.0  # initial batch-norm gains: blocks start near the identity, and logits large
_MIN_UNWRAPPED_WIDTH = 16  # dilations; in training, a layer so wide is padded with zeros instead of wrapped


class Dense(nn.Module):
    """A convolution over patches that do not overlap. Each row has its own bias, since things shrink with distance."""

    def __init__(self, inputs: int, outputs: int, patch: tuple[int, int], rows: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, patch, patch, bias=False)
        self.norm = nn.BatchNorm2d(outputs)
        self.row_bias = nn.Parameter(torch.zeros(outputs, rows, 1))

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self.conv(x)) + self.row_bias

    def export(self) -> dict[str, Tensor]:
        """With the batch norm folded in: weights (patch rows, patch columns, inputs, outputs), bias (rows, outputs)."""
        gain = self.norm.weight / (self.norm.running_var + self.norm.eps).sqrt()
        bias = self.norm.bias - gain * self.norm.running_mean + self.row_bias[..., 0].T
        return {"weights": self.conv.weight.permute(2, 3, 1, 0) * gain, "bias": bias}


class Block(nn.Module):
    """A residual, depthwise separable 3x3 convolution. The panorama wraps round."""

    def __init__(self, channels: int, rows: int, dilation: tuple[int, int] = (1, 1)) -> None:
        super().__init__()
        self.dilation = dilation
        self.depthwise = nn.Conv2d(
            channels, channels, 3, padding=dilation, dilation=dilation, groups=channels, bias=False
        )
        self.pointwise = Dense(channels, channels, (1, 1), rows)
        nn.init.constant_(self.pointwise.norm.weight, _RESIDUAL_GAIN)

    def forward(self, x: Tensor) -> Tensor:
        wrap = self.dilation[1]
        # Wrapping is slow, and changes only the columns at the seam.
        if self.training and x.shape[-1] >= _MIN_UNWRAPPED_WIDTH * wrap:
            mixed = self.depthwise(x)
        else:
            mixed = self.depthwise(torch.cat([x[..., -wrap:], x, x[..., :wrap]], -1))[..., wrap:-wrap]
        return functional.relu(x + self.pointwise(mixed))

    def export(self) -> dict[str, Tensor]:
        taps = self.depthwise.weight[:, 0].permute(1, 2, 0)
        return self.pointwise.export() | {"taps": taps, "dilation": torch.tensor(self.dilation)}


class Network(nn.Module):
    """A U-Net of three levels: 14 x 96 cells, 7 x 48 and 7 x 16."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = Dense(3, FINE, (CELL_ROWS, CELL_COLUMNS), FINE_ROWS)
        self.fine_in = Block(FINE, FINE_ROWS)
        self.to_middle = Dense(FINE, COARSE, (2, 2), COARSE_ROWS)
        self.middle_in = Block(COARSE, COARSE_ROWS)
        self.to_wide = Dense(COARSE, COARSE, (1, 3), COARSE_ROWS)
        self.wide_1 = Block(COARSE, COARSE_ROWS)
        self.wide_2 = Block(COARSE, COARSE_ROWS, (2, 2))
        self.wide_3 = Block(COARSE, COARSE_ROWS)
        self.wide_4 = Block(COARSE, COARSE_ROWS, (1, 4))
        self.middle_mix = Block(COARSE, COARSE_ROWS)
        self.middle_out = Block(COARSE, COARSE_ROWS)
        self.to_fine = Dense(COARSE, FINE, (1, 1), COARSE_ROWS)
        self.fine_out = Block(FINE, FINE_ROWS)
        self.head = Dense(FINE, OUTPUTS, (1, 1), FINE_ROWS)
        nn.init.constant_(self.head.norm.weight, _HEAD_GAIN)

    def forward(self, panorama: Tensor) -> Tensor:
        fine = self.fine_in(self.stem(panorama).relu())
        middle = self.middle_in(self.to_middle(fine).relu())
        wide = self.wide_4(self.wide_3(self.wide_2(self.wide_1(self.to_wide(middle).relu()))))
        middle = self.middle_out(self.middle_mix(middle + functional.interpolate(wide, scale_factor=(1, 3))))
        return self.head(self.fine_out(fine + functional.interpolate(self.to_fine(middle).relu(), scale_factor=2)))

    def export(self) -> dict[str, np.ndarray]:
        layers = ((name, layer.export()) for name, layer in self.named_children())
        return {
            f"{name}.{key}": value.detach().contiguous().numpy()
            for name, parts in layers
            for key, value in parts.items()
        }
