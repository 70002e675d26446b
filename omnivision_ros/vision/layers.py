"""The three kinds of layer that the network has, as compiled loops.

All activations lie in one flat array, each as (rows, columns, channels), and all weights in another. A `LAYER` record
says where. Columns come in fours and channels in sixteens, which fills the vector registers.
"""

from typing import Any

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.lanes import add, load_8, load_16, maximum, multiply, store

DENSE, BLOCK, ADD_ENLARGED = range(3)
ROOM = 2048  # floats: the memory starts with a row of zeros, and then room for a block's depthwise result
_PLACES = "source", "target", "weights", "bias", "taps"  # indices into the two arrays
_SHAPE = "rows", "columns", "channels"  # of the target
# A dense layer's input for one cell is `runs` runs of `run_length` floats. The steps are in floats too.
_PATCH = "runs", "run_length", "run_step", "row_step", "column_step"
_FACTORS = "row_factor", "column_factor"  # a block's dilation, or by how much the source is enlarged
LAYER = np.dtype(
    [("floor", np.float32)] + [(name, np.int64) for name in ("kind", *_PLACES, *_SHAPE, *_PATCH, *_FACTORS)], align=True
)


@inlined
def _dense_row(layer: Any, weights: Array, memory: Array, row: int, source: int) -> None:
    """One row of cells: bias, plus the residual in a block, plus inputs times weights, raised to `layer.floor`."""
    channels, step, floor = layer.channels, layer.column_step, layer.floor
    runs, run_length, run_step, is_block = layer.runs, layer.run_length, layer.run_step, layer.kind == BLOCK
    target, residual, first_weight = layer.target, layer.source, layer.weights
    for group in range(0, channels, 16):
        bias = load_16(weights, layer.bias + row * channels + group)
        for column in range(0, layer.columns, 4):
            at = (row * layer.columns + column) * channels + group
            a = b = c = d = bias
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
            store(memory, target + at, maximum(a, floor))
            store(memory, target + at + channels, maximum(b, floor))
            store(memory, target + at + 2 * channels, maximum(c, floor))
            store(memory, target + at + 3 * channels, maximum(d, floor))


@inlined
def _column(array: Array, starts: tuple[int, int, int], at: int) -> tuple[Any, Any, Any]:
    return load_8(array, starts[0] + at), load_8(array, starts[1] + at), load_8(array, starts[2] + at)


@inlined
def _plus_dot(total: Any, taps: tuple[Any, Any, Any], values: tuple[Any, Any, Any]) -> Any:
    total = add(add(total, multiply(taps[0], values[0])), multiply(taps[1], values[1]))
    return add(total, multiply(taps[2], values[2]))


@inlined
def _depthwise_row(layer: Any, weights: Array, memory: Array, row: int) -> None:
    """A 3x3 filter for each channel, into the memory's second row. Each input is loaded once for its three outputs."""
    channels, length = layer.channels, layer.columns * layer.channels
    step, apart, here = layer.column_factor * channels, layer.row_factor, layer.source + row * length
    rows = here - apart * length if row >= apart else 0, here, here + apart * length if row + apart < layer.rows else 0
    tap_rows, zero = (layer.taps, layer.taps + 3 * channels, layer.taps + 6 * channels), load_8(memory, 0)
    for first in range(0, step, 8):
        left = _column(weights, tap_rows, first % channels)
        middle = _column(weights, tap_rows, first % channels + channels)
        right = _column(weights, tap_rows, first % channels + 2 * channels)
        values = _column(memory, rows, first)
        present = _plus_dot(_plus_dot(zero, left, _column(memory, rows, first + length - step)), middle, values)
        following, at = _plus_dot(zero, left, values), first
        while at + step < length:
            values = _column(memory, rows, at + step)
            store(memory, ROOM + at, _plus_dot(present, right, values))
            present, following, at = _plus_dot(following, middle, values), _plus_dot(zero, left, values), at + step
        store(memory, ROOM + at, _plus_dot(present, right, _column(memory, rows, first)))


@inlined
def _add_enlarged_row(layer: Any, memory: Array, row: int) -> None:
    channels, factor = layer.channels, layer.column_factor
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
            if layer.kind == ADD_ENLARGED:
                _add_enlarged_row(layer, memory, row)
                continue
            if layer.kind == BLOCK:
                _depthwise_row(layer, weights, memory, row)
            _dense_row(
                layer, weights, memory, row, ROOM if layer.kind == BLOCK else layer.source + row * layer.row_step
            )
