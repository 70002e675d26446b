"""The linear assignment problem, by the Hungarian method with shortest augmenting paths (Jonker and Volgenant).

SciPy has it too, but importing `scipy.optimize` would add 0.5 s, or a fifth, to the start of a killed node.
"""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled

_FREE = -1  # a row or a column that is not yet assigned


@compiled
def solve_assignment(costs: Array) -> Array:
    """A distinct column for each row, at the least total cost. Costs are finite, and columns are no fewer than rows."""
    rows, columns = costs.shape
    column_of = np.full(rows, _FREE)
    row_of = np.full(columns, _FREE)
    prices = np.zeros(columns)  # the dual variables: after them, each assigned row has its cheapest column
    for new_row in range(rows):
        # Dijkstra's search over the reduced costs, from the new row to a free column.
        distances = np.full(columns, math.inf)
        predecessor = np.full(columns, new_row)
        is_visited = np.zeros(columns, np.bool_)
        row = new_row
        offset = 0.0
        nearest = _FREE
        while row != _FREE:
            nearest = _FREE
            for column in range(columns):
                if not is_visited[column]:
                    distance = offset + costs[row, column] - prices[column]
                    if distance < distances[column]:
                        distances[column] = distance
                        predecessor[column] = row
                    if nearest == _FREE or distances[column] < distances[nearest]:
                        nearest = column
            is_visited[nearest] = True
            row = row_of[nearest]
            if row != _FREE:
                offset = distances[nearest] - (costs[row, nearest] - prices[nearest])
        for column in range(columns):
            if is_visited[column]:
                prices[column] += distances[column] - distances[nearest]
        # Each row on that path moves on to the next column.
        column = nearest
        while column != _FREE:
            row = row_of[column] = predecessor[column]
            column_of[row], column = column, column_of[row]
    return column_of
