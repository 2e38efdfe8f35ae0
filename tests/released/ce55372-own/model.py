"""Commit ce55372 wrote study.sqlite from this file and scenario.toml, under Python 3.11."""

import os
from dataclasses import dataclass

import numpy as np

WEIGHTS = np.array([1.0, 3.0])


@dataclass
class Bowl:
    centre: float

    def height(self, x, power):
        return float(WEIGHTS @ (x - self.centre) ** power)


BOWL = Bowl(0.25)


def cost(x):
    return BOWL.height(x, power=2) + float(os.environ.get("BOWL_FLOOR", 0))
