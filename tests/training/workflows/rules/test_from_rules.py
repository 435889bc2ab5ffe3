import pandas as pd
import pytest
from scipy import stats

import simselect
from tests.large_grids import depot
from tests.rule_lists import awkward, desk, desk_rules
from tests.support import cli, crossing, toy


def test_an_audit_says_how_far_todays_rule_is_from_the_best_and_where():
    problem = toy(crossing, noise=0.2)
    model = simselect.from_rules(problem, [("u < 0.25", 0), ("u < 0.75", "0"), (None, 1)])
    assert model.certificate.kind == "none" and model.replications.total == 0
    audited = simselect.certify(model, problem)
    assert 0.8 <= audited.certificate.gap_bound < 1.5  # the true 95% quantile is 0.8
    first, second, third = audited.provenance.findings["by_rule"]
    assert second["gap"] == pytest.approx(0.25, abs=0.1) and second["better"] == "1"
    assert max(first["gap"], third["gap"]) < 0.05


@pytest.mark.parametrize("kind", ["audit", "nearby"])
@pytest.mark.parametrize("constraints", [(), simselect.AtMost("output", 100, margin=1)])
def test_a_rule_that_is_not_allowed_gives_no_answer_and_earns_no_bound(caplog, kind, constraints):
    problem = toy(crossing, noise=0.1, allowed="value == 0 or u > 0.7", constraints=constraints)
    model = simselect.from_rules(problem, [("u < 0.5", 0), (None, 1)])
    assert "no answer at about" in caplog.text
    with pytest.raises(simselect.CovariateError, match=r"Rule 2 gives '1' at u=0\.6"):
        model.select([0.6])
    certificate = simselect.certify(model, problem, certificate=kind).certificate
    assert certificate.bound is None and "no allowed answer at" in " ".join(certificate.warnings)


def test_a_cheaper_certificate_does_not_pass_over_missing_answers():
    def rules(busy):
        return simselect.from_rules(desk(), [(f"calls < {busy}", "staff=9"), (None, "staff=1")])

    with pytest.raises(simselect.ProblemError, match="no answer at 3"):
        simselect.certify(rules(85), desk(), certificate="limits")
    assert "no allowed answer at about" in simselect.certify(rules(118), desk(), certificate="limits").warnings[0]


def test_under_a_limit_the_audit_names_the_rule_that_misses_it_and_the_one_that_wastes():
    def by_rule(staff_if_busy):
        model = simselect.from_rules(desk(), [("calls < 60", {"staff": 6}), (None, {"staff": staff_if_busy})])
        return simselect.certify(model, desk(), max_replications=8000).provenance.findings["by_rule"]

    quiet, busy = by_rule(3)
    assert quiet["wrong"] == 0 and busy["wrong"] > 0.2 * busy["audited"] > 0
    quiet, busy = by_rule(9)
    assert quiet["gap"] == pytest.approx(40, abs=6) and busy["gap"] == pytest.approx(46, abs=8)


def test_feasible_is_called_a_guess_outside_the_training_distribution():
    model = simselect.from_rules(desk(), [(None, {"staff": 9})])
    inside, outside = (model.select({"calls": calls, "speed": 1, "site": "north"}) for calls in (100, 400))
    assert outside.feasible and "only a guess" in " ".join(outside.warnings)
    assert "only a guess" not in " ".join(inside.warnings)


def test_a_nearby_audit_of_rules_on_a_grid_with_many_pairs_says_how_it_picked_them():
    axes = {name: range(4) for name in "abcdefg"}

    def simulate_batch(x, setting, n, rng):
        return rng.normal(-sum(setting.values()), 0.01, n)

    problem = simselect.Problem(
        "many", {"u": stats.uniform()}, simselect.Grid(**axes), delta=1, simulate_batch=simulate_batch
    )
    audited = simselect.certify(simselect.from_rules(problem, [(None, dict.fromkeys(axes, 0))]), problem, alpha=0.2)
    assert audited.certificate.nearby_bound <= 1 and "picked at random" in audited.warnings[0]


@pytest.mark.parametrize("name", ["rules.csv", "rules.xlsx"])
def test_an_exported_table_is_read_back_whole_and_its_text_stays_text(tmp_path, name):
    for problem, model in [awkward(), (desk(), desk_rules())]:
        simselect.export_rules(model, tmp_path / name)
        assert simselect.from_rules(problem, tmp_path / name).rules == model.rules
    simselect.export_rules(awkward()[1], tmp_path / name)
    table = pd.read_csv(tmp_path / name) if name.endswith("csv") else pd.read_excel(tmp_path / name)
    assert list(table) == ["rule", "when", "decision", "simselect_when", "note"]
    assert table.decision[0] == ("'=1+1" if name.endswith("csv") else "=1+1")


def test_a_person_may_give_only_the_parameters_but_not_contradict_a_label():
    table = pd.DataFrame({"when": ["demand < 150", "Otherwise"], "order": [200, 302], "express": 3, "carrier": "Air"})
    model = simselect.from_rules(depot(), table)
    assert model.rules[1].value == {"order": 302, "express": 3, "carrier": "air"}
    with pytest.raises(simselect.TableError, match=r"Row 3, column 'decision'.*Correct one, or leave it empty"):
        simselect.from_rules(depot(), table.assign(decision=model.rules[0].decision))
    with pytest.raises(simselect.TableError, match="is no decision's label"):
        simselect.from_rules(depot(), table.assign(decision="order = 5"))
    with pytest.raises(simselect.TableError, match="rule 1 comes after rule 2"):
        simselect.from_rules(depot(), table.assign(rule=[2, 1]))
    with pytest.raises(simselect.TableError, match="no one decision with order=201"):
        simselect.from_rules(depot(), table.assign(order=201))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([("cals < 3", "staff=1"), (None, "staff=2")], "In rule 1.*Did you mean 'calls'"),
        ([("staff < 3", "staff=1"), (None, "staff=2")], "'staff' is not a covariate"),
        ([("site == 'nort'", "staff=1"), (None, "staff=2")], "is never 'nort'"),
        ([("__import__('os')", "staff=1"), (None, "staff=2")], "not supported"),
        ([(None, "staff=1"), ("calls < 3", "staff=2")], "Rule 1 has no condition"),
        ([("calls < 50", "staff=3")], "No rule matches at calls="),
        ([(None, "staff=99")], "Rule 1 must give a decision's label or value"),
        (["staff=1"], "must be a pair"),
        ([(None, "staff=3", "false")], "True or False"),
        ([], "there are 0"),
    ],
)
def test_faulty_rules_are_named(rules, message):
    with pytest.raises(simselect.ProblemError, match=message):
        simselect.from_rules(desk(), rules)


def test_from_a_model_to_edited_rules_on_the_command_line(tmp_path):
    def run(*words):
        result = cli(*words, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    simselect.train(simselect.examples.load("inventory"), "auto", certificate="none").save(tmp_path / "m.simselect")
    printed = run("simplify", "m.simselect", "example:inventory", "--require", "audit")
    assert "otherwise" in printed and "The price of simplicity" in printed
    assert simselect.load(tmp_path / "m-rules.simselect").certificate.gap_bound <= 363
    (tmp_path / "today.csv").write_text(run("rules", "m-rules.simselect").replace("demand_1 < ", "demand_1 + 90 < "))
    audited = run("from-rules", "example:inventory", "today.csv")
    assert "Where the gaps are" in audited and "363 is not certified" in audited and "not certified" not in printed
    assert simselect.load(tmp_path / "today.simselect").certificate.gap_bound > 363
    (tmp_path / "rows.csv").write_text("demand_1,demand_2\n200,300\n")
    chosen = run("select", "m-rules.simselect", "--input", "rows.csv", "--parameters").splitlines()
    assert chosen == ["demand_1,demand_2,decision,in_distribution,value[0],value[1]", "200,300,200x300,true,200,300"]
    assert "is not a list of rules" in cli("rules", "m.simselect", "--sql", cwd=tmp_path).stderr
