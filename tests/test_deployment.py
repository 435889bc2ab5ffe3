"""What is in docker/, as far as it can be tried without building an image."""

import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from packaging.utils import canonicalize_name

import simselect
from tests import support
from tests.support import FIXTURES, cli, serving

DOCKER = Path(__file__).parents[1] / "docker"
STORED_MODELS = list(FIXTURES.glob("format-*/*.simselect"))
MANIFEST = list(yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text()))


def pins(name):
    return dict(re.findall(r"(\S+)==(\S+)", (DOCKER / name).read_text()))


@pytest.fixture
def only_serving_libraries(monkeypatch):
    """The command runs as if nothing were installed but the serving image's list."""
    kept = {"simselect", *pins("requirements-serving.txt")}
    owners = metadata.packages_distributions().items()
    hidden = [module for module, names in owners if kept.isdisjoint(map(canonicalize_name, names))]
    assert {"scipy", "sklearn", "psutil"} <= set(hidden)
    code = f"import sys; sys.modules.update(dict.fromkeys({hidden})); from simselect.cli import main; main()"
    monkeypatch.setattr(support, "COMMAND", [sys.executable, "-c", code])


def test_both_images_have_the_same_versions():
    assert pins("requirements-serving.txt").items() < pins("requirements.txt").items()


@pytest.mark.usefixtures("only_serving_libraries")
def test_the_serving_image_has_what_every_policy_needs(tmp_path):
    files = [shutil.copy(file, tmp_path / f"{file.parent.name}-{file.name}") for file in STORED_MODELS]
    with serving(tmp_path) as client:
        assert len(client.get("/models").json()["models"]) == len(files) > 0
        for file in files:
            model = simselect.load(file)
            row = model.schema.decode(model.typical_row)
            reply = client.post(f"/models/{file.stem}/select", json={"covariates": row})
            assert reply.json()["decision"] == model.select(row).decision
        for path in ("/", "/docs", "/openapi.json", "/metrics", "/v2"):
            assert client.get(path).status_code == 200
        environment = os.environ | {"SIMSELECT_PORT": str(client.base_url.port)}
        assert subprocess.run([sys.executable, DOCKER / "healthcheck.py"], env=environment).returncode == 0


@pytest.mark.usefixtures("only_serving_libraries")
def test_the_serving_image_selects_and_inspects_and_says_why_it_cannot_train(shop_file, tmp_path):
    (tmp_path / "rows.csv").write_text("demand,region\n110,south\n")
    assert "small" in cli("select", shop_file, "--input", tmp_path / "rows.csv").stdout
    assert cli("inspect", shop_file).returncode == 0
    refusal = cli("train", "example:inventory", cwd=tmp_path).stderr
    assert "use the full image" in refusal and "Traceback" not in refusal


@pytest.mark.parametrize("resource", MANIFEST, ids=lambda resource: resource["kind"])
def test_the_manifest_fits_the_schema_of_kubernetes(resource):
    kubernetes_validate.validate(resource, "1.33", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(resource | {"spec": resource["spec"] | {"replica": 1}}, "1.33", strict=True)
