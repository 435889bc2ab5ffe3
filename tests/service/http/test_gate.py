import simselect
from tests.support import ROW, serving


def test_the_key_guards_all_but_the_health_routes(shop_file):
    with serving(shop_file, api_key="sesame") as client:
        for route in ("/", "/model", "/models", "/metrics", "/openapi.json", "/docs", "/healthz/../model"):
            assert client.get(route).status_code == 401
        assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
        for header, status in [
            ({}, 401),
            ({"X-API-Key": "sesam"}, 401),
            ({"X-API-Key": "sesame"}, 200),
            ({"Authorization": "Bearer sesame"}, 200),
        ]:
            assert client.post("/select", json={"covariates": ROW}, headers=header).status_code == status
        assert "sesame" not in client.log()
        assert simselect.Client(str(client.base_url), api_key="sesame").select(ROW).decision == "small"


def test_limits_are_enforced_on_declared_and_chunked_bodies(shop_file):
    with serving(shop_file, max_body_bytes=200_000, max_rows=50) as client:
        for route in ("/select", "/select/batch"):
            assert client.post(route, content=b" " * 200_001).status_code == 413
            assert client.post(route, content=iter([b" " * 50_000] * 5)).status_code == 413
        for route, start in (("/select", b'{"covariates":'), ("/select/batch", b'{"rows":')):
            deep = client.post(route, content=start + b"[" * 90_000 + b"]" * 90_000 + b"}")
            assert deep.status_code == 422 and "nested" in deep.text
        assert client.post("/select/batch", json={"rows": [ROW] * 50}).status_code == 200
        assert client.post("/select/batch", json={"rows": [ROW] * 51}).status_code == 413
        table = "demand,region\n" + "1,north\n" * 51
        assert client.post("/select/batch", content=table, headers={"Content-Type": "text/csv"}).status_code == 413
