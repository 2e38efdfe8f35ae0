"""The pressure vessel of Sandgren (1990): a cylinder with a half sphere at each end, in inches.

A design is the shell's and the heads' thickness, each in plates of 1/16, the radius and the length.
"""

from math import pi

PLATE = 0.0625


def cost(x):
    shell, head, radius, length = PLATE * x[0], PLATE * x[1], x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def limits(x):
    """Each as a share of what is required, so that no one unit rules the violation."""
    shell, head, radius, length = PLATE * x[0], PLATE * x[1], x[2], x[3]
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius / shell - 1, 0.00954 * radius / head - 1, 1 - volume / 1_296_000]
