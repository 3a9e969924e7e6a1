import math

import numpy as np
import pytest

from fppb_stream.model.curve import make_curve
from fppb_stream.model.line import Line
from fppb_stream.model.time_average import mean_cumulative


@pytest.mark.parametrize(
    ("formula", "rounds", "to_the_middle", "to_the_end"),
    [
        ("1 + 2000*(777 < t < 779)*(x > 0.5)", 4000, 0.5, 1.5),
        ("20 - 20*x + 1e8*(123456.7 < t < 123456.71)", 10**6, 8, 11),
        ("1 + 1e7*(5 < t < 5.1)*(0.7001 < x < 0.7002)", 100, 0.5, 2),
        ("1000*exp(-((t - 1234.5)/0.3)^2)", 3000, 0.05 * math.sqrt(math.pi), 0.1 * math.sqrt(math.pi)),
        ("(20 - 20*x)*(1 + 0.8*sin(2*pi*t/365))", 36_500, 7.5, 10),
        ("100*(sin(2*pi*t/8) > cos(pi/100))", 4096, 0.5, 1),
        ("0*t", 10, 0, 0),
    ],
)
def test_bursts_and_seasons_average_to_their_closed_forms(formula, rounds, to_the_middle, to_the_end):
    curve = make_curve(formula, "intensity", Line(), ("x", "f", "t"), {})
    means = mean_cumulative(curve, rounds, np.linspace(0, 1, 401))
    assert means[[0, 200, 400]] == pytest.approx([0, to_the_middle, to_the_end], rel=3e-3)
