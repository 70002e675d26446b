"""Trains the network that finds obstacles and the carpet's edge, on synthetic halls. It needs PyTorch, and no data.

pip install torch && python tools/network/train.py
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from examples import Example, make_examples
from learning import train
from model import Network

from omnivision_ros.vision.network import WEIGHTS

_EXAMPLES_PER_SEED = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--examples", type=int, default=30_000, help="how many to generate; each takes 80 kB of memory")
    parser.add_argument("--steps", type=int, default=30_000, help="how many batches to learn from")
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="the default replaces the weights in use")
    arguments = parser.parse_args()
    parts = []
    for seed, done in enumerate(range(0, arguments.examples, _EXAMPLES_PER_SEED)):
        print(f"generated {done} of {arguments.examples} examples", flush=True)
        parts.append(make_examples(min(_EXAMPLES_PER_SEED, arguments.examples - done), seed))
    examples = Example(*map(np.concatenate, zip(*parts, strict=True)))
    parts.clear()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)  # they are very slow on some processors
    network = Network()
    train(
        network, examples, arguments.steps, lambda step, loss: print(f"step {step}: loss {loss.sum():.3f}", flush=True)
    )
    np.savez(arguments.out, **network.export())


if __name__ == "__main__":
    main()
