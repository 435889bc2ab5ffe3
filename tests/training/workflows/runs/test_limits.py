import tracemalloc

import pytest
from scipy import stats

import simselect
from simselect_training.workflows.runs.plan import Plan
from simselect_training.workflows.runs.train import train_from_results
from tests.spreadsheets import design_lines, filled, problem_with, read_back


@pytest.mark.parametrize(
    ("points", "replications", "words"),
    [
        (None, 2_000_000_000, "at most 50,000,000 runs"),
        (None, 10**400, "at most 50,000,000 runs"),
        (2_000_000_000, 2, "at most 2,000,000 points"),
        (10_000, 10_000, "make 200,000,000"),
        (2_000_000, 2, "30 covariates"),
    ],
)
def test_a_design_over_a_limit_is_refused(points, replications, words):
    problem = problem_with([1, 2], {f"x{j}": stats.norm() for j in range(30)})
    with pytest.raises(simselect.OptionError, match=words):
        next(design_lines(problem, Plan.checked(0, points, replications, 0.05)))


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("points9_each2000000000", "Row 2, column 'plan'.*at most"),
        ("points9_each2000000", r"35,999,964 of 36,000,000 runs.*replication 3\).*35,999,956 more"),
        ("points2000000_each2", r"7,999,964 of 8,000,000 runs.*\(point 10,"),
    ],
)
def test_a_small_table_that_claims_a_large_plan_takes_little_memory(tmp_path, claim, words):
    problem = problem_with([1, 2])
    runs = filled(problem).assign(plan=f"seed0_{claim}_alpha0.2")
    tracemalloc.start()
    try:
        with pytest.raises(simselect.TableError, match=words):
            read_back(problem, runs, tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("seed", "is_explained"), [(None, False), (0, False), (7, True)])
def test_a_seed_other_than_the_tables_is_explained(tmp_path, caplog, seed, is_explained):
    problem = problem_with([1, 2])
    filled(problem).to_csv(tmp_path / "runs.csv", index=False)
    assert train_from_results(problem, tmp_path / "runs.csv", seed=seed).provenance.seed == 0
    assert ("designed with seed 0" in caplog.text) == is_explained
