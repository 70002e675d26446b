"""The network's three kinds of layer, as SIMD loops.

All activations lie in one flat array, `memory`, each as (rows, columns, channels), and all weights in another. A
`LAYER` record says where. Columns come in fours and channels in sixteens, which fills the vector registers.
"""

from typing import Any

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.simd import add, load_8, load_16, maximum, multiply, store

DENSE = 0  # a convolution whose stride equals its kernel size
BLOCK = 1  # a residual block: a depthwise 3x3 convolution, then a pointwise one
ADD_UPSAMPLED = 2  # adds the source to the target, enlarged by nearest neighbour
# `memory` starts with so many zeros, for padding. As many floats follow for one row of a depthwise convolution.
ROW_CAPACITY = 2048
_ZEROS, _DEPTHWISE_ROW = 0, ROW_CAPACITY

_OFFSETS = "source", "target", "weights", "bias", "taps"  # the first two into `memory`, the rest into the weights
_SHAPE = "rows", "columns", "channels"  # of the target
# A dense layer's input for one cell is `runs` runs of `run_length` floats. The steps are in floats too.
_INPUT_STRIDES = "runs", "run_length", "run_step", "row_step", "column_step"
_FACTORS = "row_factor", "column_factor"  # a block's dilation, or by how much the source is upsampled
LAYER = np.dtype(
    [("min_output", np.float32)]  # 0 for a ReLU, and minus infinity for a linear layer
    + [(name, np.int64) for name in ("kind", *_OFFSETS, *_SHAPE, *_INPUT_STRIDES, *_FACTORS)],
    align=True,
)


@inlined
def _dense_row(layer: Any, weights: Array, memory: Array, row: int, source: int) -> None:
    """One row of cells: the bias, the residual in a block, and the inputs times the weights, then the activation."""
    # The fields are read once here, since the compiler must assume that each store changes them.
    channels = layer.channels
    step = layer.column_step
    min_output = layer.min_output
    runs, run_length, run_step = layer.runs, layer.run_length, layer.run_step
    target, residual, first_weight = layer.target, layer.source, layer.weights
    is_block = layer.kind == BLOCK
    for group in range(0, channels, 16):
        bias = load_16(weights, layer.bias + row * channels + group)
        for column in range(0, layer.columns, 4):
            at = (row * layer.columns + column) * channels + group
            a = b = c = d = bias  # the sums of four neighbouring cells, which stay in registers
            if is_block:
                a = add(a, load_16(memory, residual + at))
                b = add(b, load_16(memory, residual + at + channels))
                c = add(c, load_16(memory, residual + at + 2 * channels))
                d = add(d, load_16(memory, residual + at + 3 * channels))
            weight_at = first_weight + group
            for run in range(runs):
                first = source + column * step + run * run_step
                for i in range(first, first + run_length):
                    weight = load_16(weights, weight_at)
                    a = add(a, multiply(weight, memory[np.uint64(i)]))
                    b = add(b, multiply(weight, memory[np.uint64(i + step)]))
                    c = add(c, multiply(weight, memory[np.uint64(i + 2 * step)]))
                    d = add(d, multiply(weight, memory[np.uint64(i + 3 * step)]))
                    weight_at += channels
            store(memory, target + at, maximum(a, min_output))
            store(memory, target + at + channels, maximum(b, min_output))
            store(memory, target + at + 2 * channels, maximum(c, min_output))
            store(memory, target + at + 3 * channels, maximum(d, min_output))


@inlined
def _column(array: Array, starts: tuple[int, int, int], at: int) -> tuple[Any, Any, Any]:
    """Eight channels from each of three rows."""
    return load_8(array, starts[0] + at), load_8(array, starts[1] + at), load_8(array, starts[2] + at)


@inlined
def _plus_dot(total: Any, taps: tuple[Any, Any, Any], values: tuple[Any, Any, Any]) -> Any:
    total = add(add(total, multiply(taps[0], values[0])), multiply(taps[1], values[1]))
    return add(total, multiply(taps[2], values[2]))


@inlined
def _depthwise_row(layer: Any, weights: Array, memory: Array, row: int) -> None:
    """One row of a dilated 3x3 filter for each channel, into `_DEPTHWISE_ROW`. Columns wrap round; rows are padded.

    Each column of inputs is loaded once, and added to the three outputs that it belongs to.
    """
    channels = layer.channels
    length = layer.columns * channels
    step = layer.column_factor * channels
    dilation = layer.row_factor
    here = layer.source + row * length
    above = here - dilation * length if row >= dilation else _ZEROS
    below = here + dilation * length if row + dilation < layer.rows else _ZEROS
    rows = above, here, below
    tap_rows = layer.taps, layer.taps + 3 * channels, layer.taps + 6 * channels
    zero = load_8(memory, _ZEROS)
    for first in range(0, step, 8):
        left = _column(weights, tap_rows, first % channels)
        middle = _column(weights, tap_rows, first % channels + channels)
        right = _column(weights, tap_rows, first % channels + 2 * channels)
        values = _column(memory, rows, first)
        # The partial sums of the output at `at` and of the next one.
        present = _plus_dot(_plus_dot(zero, left, _column(memory, rows, first + length - step)), middle, values)
        following = _plus_dot(zero, left, values)
        at = first
        while at + step < length:
            values = _column(memory, rows, at + step)
            store(memory, _DEPTHWISE_ROW + at, _plus_dot(present, right, values))
            present = _plus_dot(following, middle, values)
            following = _plus_dot(zero, left, values)
            at += step
        store(memory, _DEPTHWISE_ROW + at, _plus_dot(present, right, _column(memory, rows, first)))


@inlined
def _add_upsampled_row(layer: Any, memory: Array, row: int) -> None:
    channels = layer.channels
    factor = layer.column_factor
    source = layer.source + row // layer.row_factor * (layer.columns // factor) * channels
    target = layer.target + row * layer.columns * channels
    for group in range(0, channels, 16):
        at = target + group
        for column in range(layer.columns // factor):
            value = load_16(memory, source + column * channels + group)
            for _ in range(factor):
                store(memory, at, add(load_16(memory, at), value))
                at += channels


@in_place
def run_layers(layers: Array, weights: Array, memory: Array) -> None:
    for layer in layers:
        for row in range(layer.rows):
            if layer.kind == ADD_UPSAMPLED:
                _add_upsampled_row(layer, memory, row)
                continue
            source = layer.source + row * layer.row_step
            if layer.kind == BLOCK:
                _depthwise_row(layer, weights, memory, row)
                source = _DEPTHWISE_ROW
            _dense_row(layer, weights, memory, row, source)
