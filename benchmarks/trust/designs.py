"""Constrained designs from the literature. Each returns its cost, and limits that must be at most 0."""

import math

import numpy as np


def welded_beam(x):
    weld, length, height, width = x
    radius = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * 2**0.5 * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct, twist = 6000 / (2**0.5 * weld * length), 6000 * (14 + length / 2) * radius / inertia
    shear = math.sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * 30e6 * height * width**3 / 6 / 14**2 * (1 - height / 28 * (30 / 48) ** 0.5)
    limits = [shear / 13600 - 1, 16.8 / (width * height**2) - 1, weld - width]
    limits += [8.7808 / (height**3 * width) - 1, 1 - buckling / 6000]
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length), limits


def spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    limits = [1 - coil**3 * turns / (71785 * wire**4), shear - 1, 1 - 140.45 * wire / (coil**2 * turns)]
    return (turns + 2) * coil * wire**2, [*limits, (wire + coil) / 1.5 - 1]


def speed_reducer(x):
    b, m, z, l1, l2, d1, d2 = x
    weight = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934) - 1.508 * b * (d1**2 + d2**2)
    weight += 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [27 / (b * m**2 * z), 397.5 / (b * m**2 * z**2), m * z / 40, 5 * m / b, b / (12 * m)]
    ratios += [1.93 * l1**3 / (m * z * d1**4), math.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3)]
    ratios += [1.93 * l2**3 / (m * z * d2**4), math.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3)]
    ratios += [(1.5 * d1 + 1.9) / l1, (1.1 * d2 + 1.9) / l2]
    return weight, [ratio - 1 for ratio in ratios]


def three_bar_truss(x):
    a, b = x
    stiffness = 2**0.5 * a * a + 2 * a * b
    return 100 * (8**0.5 * a + b), [
        (2**0.5 * a + b) / stiffness - 1,
        b / stiffness - 1,
        1 / (a + 2**0.5 * b) - 1,
    ]


def stepped_beam(x):
    """Five widths and five heights."""
    widths, heights = x[:5], x[5:]
    limits, deflection = [], 0.0
    for k, (b, h) in enumerate(zip(widths, heights, strict=True)):
        limits += [6 * 50000 * 100 * (5 - k) / (b * h * h) / 14000 - 1, h / (20 * b) - 1]
        deflection += ((5 - k) ** 3 - (4 - k) ** 3) * 12 / (b * h**3)
    volume = 100 * sum(b * h for b, h in zip(widths, heights, strict=True))
    return volume, [*limits, 50000 * 100**3 / (3 * 2e7) * deflection / 2.7 - 1]


def rosen_suzuki(x):
    a, b, c, d = x
    limits = [
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
    ]
    limits += [2 * a * a + b * b + c * c + 2 * a - b - d - 5]
    return a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d, limits


def outside_a_ball(x):
    """The feasible set is not convex."""
    return sum((k + 1) * (v - 0.2) ** 2 for k, v in enumerate(x)), [
        1 - sum(v * v for v in x),
        x[0] - x[1] - 0.5,
    ]


def on_a_sphere(x):
    """An equality, as two limits."""
    excess = sum(v * v for v in x) - 1
    return 3 + sum((k + 1) * v for k, v in enumerate(x)) / 4, [excess, -excess]


def on_a_circle(x):
    """Two equalities leave a curve."""
    a, b, c = x
    sphere, plane = a * a + b * b + c * c - 9, 3 * a + 5 * b + 2 * c - 12
    return 200 + a * b - 2 * c * c - a, [sphere, -sphere, plane, -plane]


def hs42(x):
    a, b, c, d = x
    line, circle = a - 2, c * c + d * d - 2
    return (a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2 + (d - 4) ** 2, [line, -line, circle, -circle]


def pressure_vessel(x):
    shell, head, radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


def cantilever(x):
    return 0.0624 * sum(x), [sum(c / v**3 for c, v in zip((61, 37, 19, 7, 1), x, strict=True)) - 1]


def tubular_column(x):
    d, t = x
    buckling = 8 * 2500 * 250**2 / (math.pi**3 * 0.85e6 * d * t * (d * d + t * t))
    return 9.82 * d * t + 2 * d, [2500 / (math.pi * d * t * 500) - 1, buckling - 1]


def _ten_bars():
    """Each bar's strain for a unit move of each free node, and its length."""
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    strains, lengths = np.zeros((10, 6, 2)), np.zeros(10)
    for k, (i, j) in enumerate(bars):
        lengths[k] = np.linalg.norm(nodes[j] - nodes[i])
        strains[k, j] = (nodes[j] - nodes[i]) / lengths[k] ** 2
        strains[k, i] = -strains[k, j]
    return strains[:, :4].reshape(10, 8), lengths


_STRAINS, _LENGTHS = _ten_bars()
_LOADS = np.array([0, 0, 0, -100.0, 0, 0, 0, -100.0])


def ten_bar_truss(x):
    moves = np.linalg.solve(_STRAINS.T * (1e4 * _LENGTHS * x) @ _STRAINS, _LOADS)
    ratios = np.concatenate([400 * _STRAINS @ moves, moves[1::2] / 2])
    return 0.1 * float(_LENGTHS @ x), (ratios**2 - 1).tolist()


def himmelblau(x):
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, [-u, u - 92, 90 - v, v - 110, 20 - w, w - 25]


def hs100(x):
    a, b, c, d, e, f, g = x
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    limits = [2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127, 7 * a + 3 * b + 10 * c * c + d - e - 282]
    limits += [
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]
    return cost - 4 * f * g - 10 * f - 8 * g, limits


def hs71(x):
    a, b, c, d = x
    excess = a * a + b * b + c * c + d * d - 40
    return a * d * (a + b + c) + c, [25 - a * b * c * d, excess, -excess]


def heat_exchanger(x):
    a, b, c, d, e, f, g, h = x
    limits = [0.0025 * (d + f) - 1, 0.0025 * (e + g - d) - 1, 0.01 * (h - e) - 1]
    limits += [(833.33252 * d + 100 * a - 83333.333) / (a * f) - 1, (1250 * (e - d) + b * d) / (b * g) - 1]
    return a + b + c, [*limits, (1250000 + c * e - 2500 * e) / (c * h) - 1]


def hs113(x):
    a, b, c, d, e, f, g, h, i, j = x
    cost = a * a + b * b + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    cost += 2 * (f - 1) ** 2 + 5 * g * g + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    return cost, [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        2 * b - 8 * a + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e * e - f - 30,
        6 * b - 3 * a + 12 * (i - 8) ** 2 - 7 * j,
    ]


def hs19(x):
    """The feasible set is a thin crescent."""
    a, b = x
    limits = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, limits


def hs63(x):
    """Two equalities."""
    a, b, c = x
    sphere, plane = a * a + b * b + c * c - 25, 8 * a + 14 * b + 7 * c - 56
    return 1000 - a * a - 2 * b * b - c * c - a * b - a * c, [sphere, -sphere, plane, -plane]


def i_beam(x):
    height, width, web, flange = x
    inner = height - 2 * flange
    inertia = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    stress = 180000 * height / inertia + 15000 * width / (inner * web**3 + 2 * flange * width**3)
    return 60000 / inertia, [(2 * width * flange + web * inner) / 300 - 1, stress / 6 - 1]


BOXES = {
    "design": {
        welded_beam: [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        spring: [(0.05, 0.2), (0.25, 1.3), (2, 15)],
        speed_reducer: [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        three_bar_truss: [(0.01, 1)] * 2,
        stepped_beam: [(1, 5)] * 5 + [(30, 65)] * 5,
        rosen_suzuki: [(-5, 5)] * 4,
        outside_a_ball: [(-2, 2)] * 6,
        on_a_sphere: [(-2, 2)] * 3,
        on_a_circle: [(0, 5)] * 3,
        hs42: [(-3, 5)] * 4,
    },
    "published": {
        pressure_vessel: [(0.0625, 6), (0.0625, 6), (10, 200), (10, 200)],
        cantilever: [(0.01, 100)] * 5,
        tubular_column: [(2, 14), (0.2, 0.8)],
        ten_bar_truss: [(0.1, 35)] * 10,
        himmelblau: [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
        hs100: [(-10, 10)] * 7,
        hs71: [(1, 5)] * 4,
        heat_exchanger: [(100, 10000), (1000, 10000), (1000, 10000)] + [(10, 1000)] * 5,
        hs113: [(-10, 10)] * 10,
        hs19: [(13, 100), (0, 100)],
        hs63: [(0, 10)] * 3,
        i_beam: [(12, 80), (10, 50), (0.9, 5), (0.9, 5)],
    },
}
