"""The manual's code runs as written, and its links lead somewhere."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from scipy import stats

import simselect
from simselect_core.policies import RULES
from simselect_training.methods import registry
from tests.support import crossing, eventually, serving, toy

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOT_RUN_HERE = ("deploy.md", "grids.md")  # one needs Docker, and the tests of large grids run the other
GUIDES = [page for page in PAGES if page.parent.name == "guides" and page.name not in NOT_RUN_HERE]
# What each guide says that its example prints.
PRINTED = {
    "certificates.md": "With 95% confidence",
    "cost.md": "At twice delta",
    "desktop.md": "vans=4",
    "reuse.md": "The fit was given",
    "rules.md": "Where the gaps are",
    "serve.md": "York,150,260",
    "service-level.md": "cashiers=4\n",
    "simulator.md": "Choosing by covariate",
    "slow.md": "Certificate:  audit",
    "upgrade.md": "0.3.0",
    "validate.md": "DIFFERS",
}
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "NO_PROXY": "127.0.0.1"}


def blocks(page):
    """Each fenced block as (the comment before it, its language, its code)."""
    return re.findall(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run(command, folder):
    result = subprocess.run(command, cwd=folder, env=ENV, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stderr
    return result.stdout


def followed(page, folder):
    """What a page's files and commands print, in order. A service that it starts runs until the end."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    printed, log = "", folder / "server.log"
    with ExitStack() as stack:
        for note, language, code in blocks(page):
            code = code.replace("8000", port)
            if note.startswith("file: "):
                (folder / note.removeprefix("file: ")).write_text(code)
            elif note == "not run" or language == "text":
                continue
            elif code.startswith("simselect serve"):
                server = subprocess.Popen(code.split(), cwd=folder, env=ENV, stderr=stack.enter_context(log.open("w")))
                stack.callback(server.wait)
                stack.callback(server.terminate)
                eventually(lambda: "Uvicorn running" in log.read_text())
            else:
                printed += run([sys.executable, "-c", code] if language == "python" else ["bash", "-ec", code], folder)
    return printed


def test_the_readme_shows_its_examples_real_output(tmp_path):
    def words(text):
        return re.sub(r"within [\d.]+", "within", text).split()  # the bound's last digits differ between machines

    (shown,) = [code for _, language, code in blocks("README.md") if language == "text"]
    assert words(followed("README.md", tmp_path)) == words(shown)


def test_the_tutorial_from_end_to_end(tmp_path):
    printed = followed("docs/tutorial.md", tmp_path)
    assert '"decision":"180"' in printed and "Station,150,weekend,180,true" in printed
    assert 'beats the rule "habit" by at least' in printed
    assert "<svg" in (tmp_path / "bakery.html").read_text() and "otherwise" in (tmp_path / "rules.html").read_text()


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_each_guides_example_runs(page, tmp_path):
    assert PRINTED[page.name] in followed(page, tmp_path)


def test_one_version_is_shown_everywhere(shop_model, shop_file):
    tags = re.findall(
        r"simselect-serving:(\S+)", "".join(page.read_text() for page in [*PAGES, ROOT / "docker/kubernetes.yaml"])
    )
    with serving(shop_file) as client:
        served = [client.get("/v2").json()["version"], client.get("/openapi.json").json()["info"]["version"]]
    assert {*tags, *served, shop_model.provenance.libraries["simselect"]} == {simselect.__version__}


def defined_in_the_architecture_page():
    scope = {"__name__": __name__}
    for _, language, code in blocks("docs/architecture.md"):
        if language == "python":
            exec(code, scope)
    return scope


def test_the_method_in_the_architecture_page_trains(monkeypatch):
    monkeypatch.setattr(registry, "method_class", lambda name: defined_in_the_architecture_page()["Plane"])
    assert simselect.evaluate(simselect.train(toy(crossing), "plane", replications=3), toy(crossing)).epgs > 0.97


def test_its_kind_of_policy_works_under_constraints(monkeypatch, tmp_path):
    defined = defined_in_the_architecture_page()
    monkeypatch.setattr(registry, "method_class", lambda name: defined["LeastSquares"])
    monkeypatch.setitem(RULES, "planes", defined["Planes"])

    def simulate(x, staff, rng):
        return {"cost": 10 * staff, "wait": 4 * x["load"] - staff + rng.normal(0, 0.1)}

    terms = {"objective": "cost", "constraints": simselect.AtMost("wait", 0, margin=0.4), "allowed": "value >= load"}
    problem = simselect.Problem("desk", {"load": stats.uniform()}, range(1, 7), simulate, 1, goal="min", **terms)
    simselect.train(problem, "least-squares").save(tmp_path / "m")
    model = simselect.load(tmp_path / "m")
    assert model.certificate.gap_bound <= 1 and model.limits_certified
    assert model.select_many([[0.1], [0.6], [0.9]]) == ["1", "3", "4"]  # the fewest staff whose wait is under -0.2
    assert [(each.decision, each.feasible) for each in model.rank([0.9], top=2)] == [("4", True), ("5", True)]
    assert "Limits and rules" in simselect.report(model)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_stub_lists_the_public_names_and_each_loads():
    stub = set(re.findall(r" as (\w+)", (ROOT / "simselect/__init__.pyi").read_text()))
    assert stub == set(simselect.__all__) and all(getattr(simselect, name) for name in stub)
