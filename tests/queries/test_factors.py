"""What a factorial study needs."""

import math
import re

import polars as pl
import pytest
import vl_convert
from helpers import collected, run, scenario

import fppb_stream as fppb
from fppb_stream import analysis

HALF_LIFE = "policies.thompson.half_life"
VARY = {"parameters.a_rather_long_name_for_a_rate": [5, 7.5], HALF_LIFE: [7, "none"], "rounds": [20, 30]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    made = scenario("a_rather_long_name_for_a_rate*(1 - x)", vary=VARY, policies=["thompson", "fixed"])
    return run(made, replications=4, detail=0, out=tmp_path_factory.mktemp("factorial"))


def test_each_varied_key_is_a_typed_column(study):
    assert study.factors.dtypes == [pl.String, pl.Float64, pl.Int64, pl.Int64]
    assert study.factors.columns == ["variant", *VARY]
    assert study.factors["variant"].to_list() == study.variants
    assert study.factors.drop("variant").rows()[1:3] == [(5.0, 7, 30), (5.0, None, 20)]
    assert analysis.query(study, "SELECT * FROM factors").collect().equals(study.factors)


def test_switches_keep_their_type_and_lists_are_text():
    vary = {"searcher.free_start": [False, True], "searcher.stops": [[0.5, 1], "none"]}
    factors = run(scenario(vary=vary, rounds=2), policies=["fixed"], detail=0).factors
    assert factors.drop("variant").rows()[1:3] == [(False, None), (True, "[0.5,1]")]


def test_none_is_the_policy_with_no_half_life(study):
    plain = run(scenario("5*(1 - x)", rounds=30), replications=4, detail=0).summary()
    assert study.summary().filter(variant=study.variants[3])["regret"][0] == pytest.approx(plain["regret"][0])


def test_variants_are_paired_by_replication(study):
    pairs = study.differences(between="variants")
    assert pairs.height == 2 * 8 * 7 / 2
    earlier, later = study.variants[0], study.variants[3]
    totals = collected(analysis.totals(study.curves)).filter(policy="thompson")
    gains = totals.filter(variant=later)["detected"] - totals.filter(variant=earlier)["detected"]
    half = 3.182446 * gains.std() / math.sqrt(4)
    pair = pairs.filter(policy="thompson", variant=later, baseline=earlier)
    assert pair.select("^detected.*$").row(0) == pytest.approx(
        (gains.mean(), gains.mean() - half, gains.mean() + half)
    )
    with pytest.raises(fppb.InputError, match="did you mean 'variants'"):
        study.differences(between="variant")


def test_the_chart_names_every_factor_and_level_in_full(study):
    drawn = vl_convert.vegalite_to_svg(analysis.chart(study, "variants").to_dict())
    texts = set(re.findall(r">([^<]+)<", drawn))
    assert {"a_rather_long_name_for_a_rate", "7.5", "half_life = none", "rounds = 30"} <= texts
    assert "…" not in drawn
