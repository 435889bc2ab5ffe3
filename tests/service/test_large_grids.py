"""A large grid's model behind a real socket, and on the command line."""

import dataclasses
import json
import shutil

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

import simselect
from simselect.cli.application import app
from tests.browser import chromium, fits_the_screen
from tests.large_grids import depot_model, portfolio
from tests.service.calls import metric
from tests.support import ROW, serving, stored

PATH = stored(3, "grid-network")
BOUND = depot_model().certificate.nearby_bound


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    shutil.copy(PATH, folder / "depot.simselect")
    vast = dataclasses.replace(portfolio(), allowed=None)
    simselect.train(vast, budget=60, certificate="none").save(folder / "vast.simselect")
    with serving(folder, default_model="depot") as client:
        yield client


def test_every_route_gives_the_models_choice_with_a_bound_that_is_called_nearby(client):
    model = depot_model()
    choice = model.select(ROW)
    reply = client.post("/select", json={"covariates": ROW, "alternatives": 2}).json()
    assert (reply["decision"], reply["value"], reply["feasible"]) == (choice.decision, choice.value, True)
    assert [each["decision"] for each in reply["alternatives"]] == [each.decision for each in model.rank(ROW, 2)]
    assert (reply["certificate"]["nearby_bound"], reply["certificate"]["gap_bound"]) == (BOUND, None)
    with simselect.Client(str(client.base_url)) as remote:
        assert remote.select(ROW).certificate.promise == model.certificate.promise
        assert remote.select_many([ROW]) == [choice.decision]

    table = client.post("/select/batch", content="demand,region\n110,south\n", headers={"Content-Type": "text/csv"})
    assert choice.decision in table.text
    assert (table.headers["X-Nearby-Bound"], table.headers["X-Gap-Bound"]) == (str(BOUND), "None")
    parameters = client.get("/v2/models/depot").json()["parameters"]
    assert parameters["nearby_bound"] == BOUND and "gap_bound" not in parameters
    described = client.get("/model").json()
    assert described["decisions"] == [] and [axis["name"] for axis in described["axes"]] == list(choice.value)
    assert (metric(client, "nearby_bound", model="depot"), metric(client, "gap_bound")) == (BOUND, 0)


def test_metrics_count_every_row_under_a_bounded_number_of_labels(client):
    rows = [[u / 200] for u in range(200)]
    decisions = client.post("/models/vast/select/batch", json={"rows": rows}).json()["decisions"]
    assert client.post("/models/vast/select", json={"covariates": rows[7]}).json()["decision"] == decisions[7]
    assert metric(client, "decisions_total", model="vast", decision="any") == 201
    assert metric(client, "parameters_total", model="vast", parameter="s3") == 201
    assert client.get("/metrics").text.count('parameters_total{model="vast"') <= 7 * 20


def test_the_page_shows_a_setting_and_its_promise(client):
    with chromium(width=340) as page:
        page.goto(str(client.base_url))
        page.get_by_role("button", name="Select a decision").click()
        expect(page.locator("#parameters td").first).to_have_text("order", timeout=30_000)
        expect(page.locator("#promise")).to_contain_text("A better setting may lie further off")
        assert fits_the_screen(page) and not page.trouble


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_the_command_line_describes_it_and_chooses_with_it():
    assert "6,930 settings of order, express, carrier" in run("inspect", PATH).stdout
    assert "nearby bound" in run("inspect", PATH).stdout and "gap bound" not in run("inspect", PATH).stdout
    answer = json.loads(run("select", PATH, "demand=110", "region=south", "--json").stdout)
    assert answer["value"] == depot_model().select(ROW).value


def test_certify_is_nearby_by_default_which_does_not_pass_for_an_audit(tmp_path):
    (tmp_path / "depot.py").write_text("from tests.large_grids import depot\nproblem = depot()\n")
    ended = run("certify", PATH, tmp_path / "depot.py", "-o", tmp_path / "out", "--require", "audit", "--no-progress")
    assert ended.exit_code == 3 and "too large to audit" in ended.stderr
    assert simselect.load(tmp_path / "out").certificate.gives("nearby")
