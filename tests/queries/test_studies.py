import polars as pl
import pytest
from helpers import collected, run, scenario

import fppb_stream as fppb
from fppb_stream import analysis

QUERIES = {
    "totals": lambda table, line: analysis.totals(table("curves")),
    "summary": lambda table, line: analysis.summary(table("curves")),
    "regret_curves": lambda table, line: analysis.regret_curves(table("curves")),
    "paired_differences": lambda table, line: analysis.paired_differences(table("curves")),
    "growth_exponents": lambda table, line: analysis.growth_exponents(table("curves")),
    "endpoints_over_time": lambda table, line: analysis.endpoints_over_time(table("rounds"), 10),
    "regret_over_time": lambda table, line: analysis.regret_over_time(table("rounds"), 10),
    "coverage": lambda table, line: analysis.coverage(table("rounds"), line),
    "delays": lambda table, line: analysis.detection_delays(table("events"), table("detections")),
    "intensity": lambda table, line: analysis.estimated_intensity(table("rounds"), table("detections"), line),
}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    keys = {"policies": ["fixed", "fixed:endpoint=0.5"], "replications": 3, "engine": "batch"}
    worlds = {"busy": scenario("20 - 20*x", rounds=40), "quiet": scenario("9*x", rounds=25)}
    return {name: run(world, out=tmp_path_factory.mktemp(name), **keys) for name, world in worlds.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_combined_studies_each_give_what_they_give_alone(studies, query):
    line = studies["busy"].line()
    together = collected(query(lambda name: analysis.combine(studies, name), line))
    for name, study in studies.items():
        alone = collected(query(study.table, line))
        pl.testing.assert_frame_equal(together.filter(study=name).drop("study"), alone)


@pytest.mark.parametrize(
    "query", [*QUERIES.values(), lambda table, line: analysis.regret_over_time(table("rounds"))]
)
def test_tables_that_are_already_collected_give_the_same_rows(studies, query):
    study = studies["busy"]
    eager = query(lambda name: study.table(name).collect(), study.line())
    pl.testing.assert_frame_equal(collected(eager.lazy()), collected(query(study.table, study.line())))


@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_studies_that_are_merely_concatenated_get_a_warning(studies, query):
    with pytest.warns(UserWarning, match="several studies.*analysis.combine"):
        query(lambda name: pl.concat(study.table(name) for study in studies.values()), studies["busy"].line())


def test_a_list_of_studies_is_named_by_its_folders(studies):
    named = analysis.combine(studies.values()).select("study").unique().collect()
    assert set(named["study"]) == {str(study.path) for study in studies.values()}
    with pytest.raises(fppb.InputError, match="two studies are named"):
        analysis.combine([studies["busy"]] * 2)
