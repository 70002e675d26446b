"""`omnivision colours`."""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.image_files import read_image
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import check_writable, refuse_to_overwrite
from omnivision_ros.vision.colour_file import load_colours, save_colours
from omnivision_ros.vision.painted_mask import read_mask
from omnivision_ros.vision.trained_colours import TrainedColours


def _learn(colours: TrainedColours, image_path: Path, mask_path: Path) -> None:
    image = read_image(image_path)
    if image.ndim < 3:
        raise InputError(f"{image_path}: the image has no colour")
    labels, strays = read_mask(mask_path, image)
    if strays > np.count_nonzero(labels) / 2:  # soft brushes leave fewer
        print(f"{mask_path}: {strays} painted pixels are in no class's colour, and are left out", file=sys.stderr)
    colours.add(Frame.from_bgr(image), labels)


def main(arguments: Namespace) -> None:
    files: list[Path] = arguments.files
    if len(files) % 2:
        raise InputError(f"{files[-1]}: has no mask; give each image, then its mask")
    refuse_to_overwrite(files, [arguments.out])
    check_writable(arguments.out)
    earlier = load_colours(arguments.extend) if arguments.extend else TrainedColours()
    colours = TrainedColours(earlier.ratio if arguments.ratio is None else arguments.ratio, earlier.histograms)
    for image_path, mask_path in zip(files[::2], files[1::2], strict=True):
        _learn(colours, image_path, mask_path)
    save_colours(colours, arguments.out)
    for name, share in colours.shares_learned().items():
        print(f"{name:8}{colours.painted[name]:9} pixels painted, {share:4.0%} of them learned")
    print(f"{arguments.out}: written; use it with --set colours={arguments.out}")
