"""Existing inference clients, unchanged. They pin other libraries, so `.ci/installed` gives them an environment."""

import asyncio

import numpy as np
import pytest

DEMANDS = np.linspace(60, 420, 25)
REGIONS = np.array(["north", "south"] * 13, object)[:25]


@pytest.fixture(scope="module")
def expected(service):
    replies = [service.post("/select", json={"covariates": row}).json() for row in zip(DEMANDS, REGIONS)]
    assert len({reply["decision"] for reply in replies}) == 3
    return [reply["decision"] for reply in replies], [reply["in_distribution"] for reply in replies]


@pytest.mark.parametrize("options", [{}, {"request_compression_algorithm": "gzip"}])
def test_tritonclient_at_its_defaults(service, shop_model, expected, options):
    triton = pytest.importorskip("tritonclient.http")
    with triton.InferenceServerClient(service.base_url.netloc.decode()) as client:
        assert client.is_server_live() and client.is_server_ready()
        assert client.is_model_ready("shop", shop_model.version) and not client.is_model_ready("other")
        assert client.get_server_metadata()["name"] == "simselect"
        assert client.get_model_metadata("shop")["inputs"][0]["name"] == "demand"
        inputs = [
            triton.InferInput("demand", [25], "FP64").set_data_from_numpy(DEMANDS),
            triton.InferInput("region", [25, 1], "BYTES").set_data_from_numpy(REGIONS[:, None]),
        ]
        for outputs in (None, [triton.InferRequestedOutput(name) for name in ("decision", "in_distribution")]):
            result = client.infer("shop", inputs, outputs=outputs, **options)
            decisions = [label.decode() for label in result.as_numpy("decision")]
            assert (decisions, result.as_numpy("in_distribution").tolist()) == expected
        with pytest.raises(triton.InferenceServerException, match="Missing input 'region'"):
            client.infer("shop", inputs[:1])


@pytest.mark.parametrize("binary", [False, True])
def test_kserves_rest_client(service, shop_model, expected, binary):
    kserve = pytest.importorskip("kserve")
    url = str(service.base_url)
    inputs = [kserve.InferInput("demand", [25], "FP64"), kserve.InferInput("region", [25], "BYTES")]
    inputs[0].set_data_from_numpy(DEMANDS, binary_data=binary)
    inputs[1].set_data_from_numpy(REGIONS, binary_data=binary)
    request = kserve.InferRequest("shop", inputs, parameters={"binary_data_output": binary})

    async def ask():
        async with kserve.InferenceRESTClient(kserve.RESTConfig(protocol="v2")) as client:
            assert await client.is_server_live(url) and await client.is_server_ready(url)
            assert await client.is_model_ready(url, "shop") and not await client.is_model_ready(url, "other")
            return await client.infer(url, request, "shop")

    response = asyncio.run(ask())
    assert (response.outputs[0].data, response.outputs[1].data) == expected
    assert response.parameters["gap_bound"] == shop_model.certificate.gap_bound
