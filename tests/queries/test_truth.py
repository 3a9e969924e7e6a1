import pytest
from helpers import run, scenario

from fppb_stream import analysis


def test_the_truth_does_not_miss_a_burst():
    study = run(scenario("1 + 2000*(777 < t < 779)*(x > 0.5)", rounds=4000), policies=["fixed"], detail=0)
    truth = analysis.truth(study).collect()
    assert truth["cumulative"][-1] == pytest.approx(1.5, rel=1e-3)
    assert truth["intensity"].gather([100, 300]).to_list() == pytest.approx([1, 2], rel=1e-3)
