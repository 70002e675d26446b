"""A small U-Net that finds where the free floor ends in each column of the panorama, and what shows the robot itself.

It predicts one foot for each column, as StixelNet does. `tools/network/` defines it in PyTorch and trains it on
synthetic halls. Here the stored weights are laid out for the kernels in `layers.py`.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.layers import ADD_UPSAMPLED, BLOCK, DENSE, LAYER, ROW_CAPACITY
from omnivision_ros.vision.panorama import CELL_COLUMNS, CELL_ROWS, COLUMNS, ROWS

WEIGHTS = Path(__file__).parents[1] / "presets" / "network.npz"
# Each output takes `CELL_COLUMNS` channels of a cell, one for each of its columns.
OBSTACLE_LOGIT, BARRIER_LOGIT, FOOT_OFFSET, OWN_LOGIT, PERSON_LOGIT = range(0, 5 * CELL_COLUMNS, CELL_COLUMNS)
_CACHE_LINE = 16  # floats


class Network(NamedTuple):
    """Fill `inputs`, pass the first three fields to `run_layers`, and read `outputs`. Both are views of `memory`."""

    layers: Array
    weights: Array
    memory: Array
    inputs: Array  # (3, samples), in the order of `Panorama.pixels`
    outputs: Array  # (cell rows, cell columns, channels)


class _Activation(NamedTuple):
    """Where a layer's output lies in `memory`, and its shape."""

    start: int
    rows: int
    columns: int
    channels: int

    @property
    def end(self) -> int:
        return self.start + self.rows * self.columns * self.channels


def _aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no vector straddles two."""
    padded = np.empty(len(values) + _CACHE_LINE, np.float32)
    start = -padded.ctypes.data // padded.itemsize % _CACHE_LINE
    padded[start : start + len(values)] = values
    return padded[start : start + len(values)]


class _Builder:
    """Each method appends a `LAYER` whose output begins at `start`, and returns that output."""

    def __init__(self, stored: dict[str, Array]) -> None:
        self._stored = stored
        self.weights = np.concatenate([values.ravel() for values in stored.values() if values.dtype.kind == "f"])
        sizes = {name: values.size for name, values in stored.items() if values.dtype.kind == "f"}
        self._starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
        self.layers: list[tuple[float, ...]] = []

    def _add(self, kind: int, name: str, source: int, target: _Activation, **fields: float) -> _Activation:
        offsets = {part: self._starts.get(f"{name}.{part}", 0) for part in ("weights", "bias", "taps")}
        fields |= offsets | target._asdict() | {"kind": kind, "source": source, "target": target.start}
        self.layers.append(tuple(fields.get(field, 0) for field in LAYER.names or ()))
        return target

    def stem(self, source: int, start: int) -> _Activation:
        """The input lies channel after channel, and cell after cell within each."""
        cell = CELL_ROWS * CELL_COLUMNS
        channels = self._stored["stem.bias"].shape[1]
        target = _Activation(start, ROWS // CELL_ROWS, COLUMNS // CELL_COLUMNS, channels)
        steps = {"run_step": ROWS * COLUMNS, "row_step": cell * target.columns, "column_step": cell}
        return self._add(DENSE, "stem", source, target, runs=3, run_length=cell, **steps)

    def dense(self, name: str, source: _Activation, start: int, min_output: float = 0.0) -> _Activation:
        kernel_rows, kernel_columns, inputs, channels = self._stored[f"{name}.weights"].shape
        target = _Activation(start, source.rows // kernel_rows, source.columns // kernel_columns, channels)
        row = source.columns * inputs
        steps = {"run_step": row, "row_step": kernel_rows * row, "column_step": kernel_columns * inputs}
        return self._add(
            DENSE,
            name,
            source.start,
            target,
            runs=kernel_rows,
            run_length=kernel_columns * inputs,
            min_output=min_output,
            **steps,
        )

    def block(self, name: str, source: _Activation, start: int) -> _Activation:
        row_factor, column_factor = self._stored[f"{name}.dilation"].tolist()
        steps = {"runs": 1, "run_length": source.channels, "column_step": source.channels}
        return self._add(
            BLOCK,
            name,
            source.start,
            source._replace(start=start),
            row_factor=row_factor,
            column_factor=column_factor,
            **steps,
        )

    def add_upsampled(self, source: _Activation, target: _Activation) -> _Activation:
        row_factor, column_factor = target.rows // source.rows, target.columns // source.columns
        return self._add(ADD_UPSAMPLED, "", source.start, target, row_factor=row_factor, column_factor=column_factor)


def load_network(path: Path = WEIGHTS) -> Network:
    """Each layer's output overwrites one that is no longer needed, since touching less memory is faster."""
    with np.load(path) as file:
        stored = dict(file)
    stored["stem.weights"] = stored["stem.weights"].transpose(2, 0, 1, 3)
    build = _Builder(stored)
    first = 2 * ROW_CAPACITY
    inputs = slice(first, first + 3 * ROWS * COLUMNS)
    stem = build.stem(first, inputs.stop)
    fine = build.block("fine_in", stem, first)
    halved = build.dense("to_middle", fine, stem.start)
    middle = build.block("middle_in", halved, halved.end)
    wide = build.dense("to_wide", middle, halved.start)
    spare = wide.end
    for name in ("wide_1", "wide_2", "wide_3", "wide_4"):
        wide, spare = build.block(name, wide, spare), wide.start
    mixed = build.block("middle_mix", build.add_upsampled(wide, middle), halved.start)
    middle = build.block("middle_out", mixed, middle.start)
    narrowed = build.dense("to_fine", middle, halved.start)
    fine = build.block("fine_out", build.add_upsampled(narrowed, fine), stem.start)
    head = build.dense("head", fine, first, min_output=-math.inf)
    memory = _aligned(np.zeros(stem.end))
    outputs = memory[head.start : head.end].reshape(head.rows, head.columns, head.channels)
    return Network(
        np.array(build.layers, LAYER), _aligned(build.weights), memory, memory[inputs].reshape(3, -1), outputs
    )
