"""The cheapest pairing of rows with columns. SciPy has it too, but importing that takes a quarter of a node's start."""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled


@compiled
def cheapest_columns(costs: Array) -> Array:
    """A column for each row, none twice, by shortest augmenting paths. Costs are finite, and columns are enough."""
    rows, columns = costs.shape
    column_of, row_of = np.full(rows, -1), np.full(columns, -1)
    prices = np.zeros(columns)  # with them, every row so far has the column that is cheapest for it
    for first in range(rows):
        distances, came_from = np.full(columns, math.inf), np.full(columns, first)
        is_done = np.zeros(columns, np.bool_)
        row, offset, nearest = first, 0.0, -1
        while row >= 0:
            nearest = -1
            for column in range(columns):
                if not is_done[column]:
                    if offset + costs[row, column] - prices[column] < distances[column]:
                        distances[column], came_from[column] = offset + costs[row, column] - prices[column], row
                    if nearest < 0 or distances[column] < distances[nearest]:
                        nearest = column
            is_done[nearest], row = True, row_of[nearest]
            offset = distances[nearest] - (costs[row, nearest] - prices[nearest])
        for column in range(columns):
            if is_done[column]:
                prices[column] += distances[column] - distances[nearest]
        while nearest >= 0:
            row = row_of[nearest] = came_from[nearest]
            column_of[row], nearest = nearest, column_of[row]
    return column_of
