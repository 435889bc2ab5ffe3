"""A model with constraints and a rule, over HTTP, through the client and on the page."""

import asyncio
import dataclasses
import json
import shutil

import pytest
from playwright.sync_api import expect

import simselect
from simselect.client import Answer
from simselect_service import answers
from simselect_service.http import openapi
from simselect_service.models.store import Store
from simselect_service.monitoring.metrics import Metrics
from simselect_service.settings import Settings
from tests.browser import chromium, fits_the_screen
from tests.support import ROW, serving, stored

MODEL = simselect.load(stored(2, "network"))
EASY, TOO_BUSY, RULED_OUT = [160, "north"], [300, "north"], [335, "south"]
RULE = "order >= demand - 25"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restricted")
    shutil.copy(stored(2, "network"), folder)
    with serving(folder / "network.simselect", decision_log=folder / "log") as client:
        client.logged = lambda: [json.loads(line) for line in (folder / "log").read_text().splitlines()]
        yield client


@pytest.mark.parametrize(("row", "feasible"), [(EASY, True), (TOO_BUSY, False), ([-1e308, "south"], True)])
def test_a_reply_says_what_the_model_does(service, row, feasible):
    reply = service.post("/select", json={"covariates": row}).json()
    assert dataclasses.asdict(MODEL.select(row)).items() <= reply.items()
    assert reply["feasible"] is service.logged()[-1]["feasible"] is feasible
    assert service.logged()[-1]["estimates"] == reply["estimates"]
    ranked = service.post("/select", json={"covariates": row, "alternatives": 3}).json()
    assert openapi.Selection.model_validate(ranked).model_dump(exclude_unset=True) == ranked
    assert ranked.pop("alternatives") == [dataclasses.asdict(each) for each in MODEL.rank(row)]
    assert ranked == reply


@pytest.mark.parametrize("top", [0, -1, 2.5, True, "3", None, [3]])
def test_alternatives_is_a_count(service, top):
    reply = service.post("/select", json={"covariates": EASY, "alternatives": top})
    assert reply.status_code == 422 and reply.json()["detail"][0]["loc"] == ["body", "alternatives"]


def post_table(service, rows):
    table = "demand,region\n" + "".join(f"{demand},{region}\n" for demand, region in rows)
    return service.post("/select/batch", content=table, headers={"Content-Type": "text/csv"})


def test_batches_report_what_is_feasible(service):
    rows = [EASY, TOO_BUSY] * 20
    reply = service.post("/select/batch", json={"rows": rows}).json()
    assert reply["decisions"] == MODEL.select_many(rows)
    assert reply["feasible"] == [entry["feasible"] for entry in service.logged()[-40:]] == [True, False] * 20
    assert "at 20 of the rows" in reply["warnings"][0]
    last_column = [line.rpartition(",")[2] for line in post_table(service, rows[:2]).text.splitlines()]
    assert last_column == ["feasible", "true", "false"]


def test_where_nothing_is_allowed_a_422_names_the_rule_and_the_row(service):
    rows = [EASY] * 40 + [RULED_OUT]
    before = service.logged()
    for reply, place, words in (
        (service.post("/select", json={"covariates": RULED_OUT}), ["covariates"], "No decision"),
        (service.post("/select/batch", json={"rows": rows}), ["rows", 40], "Row 40 (counting from 0)"),
        (post_table(service, rows), [], "Row 42:"),
    ):
        (fault,) = reply.json()["detail"]
        assert reply.status_code == 422 and fault["loc"] == ["body", *place]
        assert fault["msg"].startswith(words) and RULE in fault["msg"]
    assert service.logged() == before


def test_the_client_has_the_estimates_the_ranking_and_the_promise_under_limits(service):
    with simselect.Client(str(service.base_url)) as client:
        answer = client.select(TOO_BUSY)
        assert (answer.feasible, answer.estimates) == (False, MODEL.select(TOO_BUSY).estimates)
        assert answer.certificate.promise == MODEL.certificate.promise
        assert client.rank(EASY, 2) == MODEL.rank(EASY, 2)
        described = openapi.Description.model_validate(client.describe())
    assert (described.objective, described.allowed, described.constraints[0].margin) == ("cost", [RULE], 10)
    assert Answer("small", 150, True, [], MODEL.certificate, "9f2c").version == "9f2c"  # the released order


def test_the_page_marks_estimates_and_an_answer_that_is_not_feasible(service):
    with chromium(width=340) as page:
        page.goto(str(service.base_url))
        page.get_by_label("demand").fill("300")
        page.get_by_label("region").select_option("north")
        page.get_by_role("button", name="Select a decision").click()
        expect(page.locator("#decision")).to_have_text("(not feasible)", timeout=30_000)
        assert page.locator("#parameters td").all_inner_texts() == ["order", "300", "express", "true"]
        expect(page.locator("#aims")).to_contain_text("with half its margin of 10 to spare")
        expect(page.locator("#estimates")).to_contain_text("the certificate does not cover")
        expect(page.locator("#terms")).to_contain_text(RULE)
        cells = page.locator("#ranking tr").last.locator("td").all_inner_texts()
        assert cells == ["express false", "1800", "55.46", "300.5", "-199.9", "no"]
        assert fits_the_screen(page) and not page.trouble


def test_a_long_list_of_alternatives_is_made_in_a_thread_and_is_the_same(shop_file, monkeypatch):
    settings = Settings(models=shop_file)
    store = Store(settings)
    answerer = answers.Answers(settings, Metrics(store), None)
    body = json.dumps({"covariates": ROW, "alternatives": 3}).encode()
    in_loop = asyncio.run(answerer.select(store.find(None), body, "", "first"))
    steps = []
    to_thread = asyncio.to_thread
    monkeypatch.setattr(answers, "_FEW_ALTERNATIVES", 2)
    monkeypatch.setattr(asyncio, "to_thread", lambda *call: steps.append(call) or to_thread(*call))
    assert asyncio.run(answerer.select(store.find(None), body, "", "second")) == in_loop
    assert steps and len(json.loads(in_loop)["alternatives"]) == 3
