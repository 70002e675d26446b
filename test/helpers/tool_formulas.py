"""Each tool's own formula, written apart from the importers, and how far an imported rig deviates from it."""

import cv2
import numpy as np


def _worst_error(optics, directions, pixels, min_count):
    """The worst gap in pixels, going from rays to pixels and from pixels to rays."""
    assert len(pixels) > min_count
    forth = np.hypot(*(optics.pixels(directions) - pixels).T)
    back = np.hypot(*(optics.pixels(optics.directions(pixels)) - pixels).T)
    return np.max([forth, back])


def error_from_projection(rig, project, widest):
    """Over all rays up to `widest` degrees off the axis that land in the image."""
    angle, bearing = (grid.ravel() for grid in np.meshgrid(np.radians(np.linspace(0, widest, 300)), np.arange(60) / 9))
    directions = np.column_stack([np.sin(angle) * np.cos(bearing), np.sin(angle) * np.sin(bearing), np.cos(angle)])
    pixels = project(directions)
    inside = ((pixels >= 0) & (pixels <= (rig.width - 1, rig.height - 1))).all(axis=1)
    return _worst_error(rig.optics, directions[inside], pixels[inside], 5000)


def error_from_ocamcalib(rig, text):
    """Against cam2world, over the whole image."""
    lines = [[float(word) for word in line.split()] for line in text.splitlines() if line.strip() and line[0] != "#"]
    direct, centre, (c, d, e), (height, width) = lines[0][1:], *lines[-3:]
    assert (rig.width, rig.height) == (width, height)
    rows_columns = np.reshape(np.meshgrid(np.linspace(0, height - 1, 90), np.linspace(0, width - 1, 120)), (2, -1)).T
    x, y = np.linalg.solve([[c, d], [e, 1]], (rows_columns - centre).T)
    z = np.polyval(direct[::-1], np.hypot(x, y))
    return _worst_error(rig.optics, np.column_stack([y, x, -z]), rows_columns[:, ::-1], 5000)


def omni(xi, fx, fy, cx, cy, distortion, skew=0.0):
    def project(directions):
        lifted = directions + np.array([0, 0, xi])
        x, y = pinhole(1, 1, 0, 0, distortion)(lifted).T
        return np.column_stack([fx * x + skew * y + cx, fy * y + cy])

    return project


def pinhole(fx, fy, cx, cy, distortion, fisheye=False):
    def project(directions):
        matrix, zero = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float), np.zeros((3, 1))
        function = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
        return function(directions[None], zero, zero, matrix, np.array(distortion, float))[0].reshape(-1, 2)

    return project
