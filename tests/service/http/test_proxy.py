import pytest

import simselect
from simselect_service.settings import read_settings
from tests.support import ROW, serving

SHOP = "https://shop.example"


@pytest.fixture(scope="module")
def proxied(shop_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("proxied") / "model.simselect"
    shop_model.save(path)
    with serving(
        path, root_path="tools/choose/", cors_origins=f"{SHOP}/, http://localhost:3000", api_key="k"
    ) as client:
        yield client


@pytest.mark.parametrize("prefix", ["", "/tools/choose"])
def test_routes_work_whether_or_not_the_proxy_takes_the_prefix_off(proxied, prefix):
    key = {"X-API-Key": "k"}
    assert proxied.head(f"{prefix}/healthz").status_code == proxied.head(f"{prefix}/readyz").status_code == 200
    assert proxied.post(f"{prefix}/select", json={"covariates": ROW}).status_code == 401
    assert proxied.post(f"{prefix}/select", json={"covariates": ROW}, headers=key).json()["decision"] == "small"
    assert "error" in proxied.get(f"{prefix}/v2/models/other", headers=key).json()
    assert "'/tools/choose/openapi.json'" in proxied.get(f"{prefix}/docs", headers=key).text
    assert proxied.get(f"{prefix}/openapi.json", headers=key).json()["servers"] == [{"url": "/tools/choose"}]
    assert proxied.get(f"{prefix}/models/?a=1", headers=key).headers["location"] == "/tools/choose/models?a=1"


def test_the_bare_prefix_leads_to_the_page_and_the_client_keeps_it(proxied):
    assert proxied.get("/tools/choose").headers["location"] == "/tools/choose/"
    assert simselect.Client(str(proxied.base_url.join("/tools/choose")), api_key="k").select(ROW).decision == "small"


def test_only_the_named_origins_may_call_from_a_browser(proxied, service):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "x-api-key"}
    allowed = "access-control-allow-origin"
    assert proxied.options("/select", headers={"Origin": SHOP} | asking).headers[allowed] == SHOP
    refused = proxied.post("/select", headers={"Origin": SHOP})
    assert refused.status_code == 401 and refused.headers[allowed] == SHOP
    assert allowed not in proxied.options("/select", headers={"Origin": "https://other.example"} | asking).headers
    assert allowed not in service.get("/healthz", headers={"Origin": SHOP}).headers


def test_the_address_that_kubernetes_injects_is_not_taken_for_the_port(monkeypatch):
    monkeypatch.setenv("SIMSELECT_PORT", "tcp://127.0.0.1:80")
    assert read_settings().port == 8000 and read_settings(port=9000).port == 9000


@pytest.mark.parametrize(
    ("name", "value"), [("port", "eighty"), ("root_path", "/a b"), ("cors_origins", "shop.example")]
)
def test_a_wrong_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"SIMSELECT_{name.upper()}", value)
    with pytest.raises(simselect.Error, match=f"SIMSELECT_{name.upper()}"):
        read_settings()
