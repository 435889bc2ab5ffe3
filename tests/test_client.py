import socket

import httpx
import numpy as np
import pytest

import simselect
from tests.support import ROW, serving


def test_the_client_answers_as_the_model_does_and_passes_messages_on(shop_model, shop_file):
    columns = {"demand": np.linspace(0, 400, 30_001), "region": ["north"] * 30_001}
    with serving(shop_file) as service, simselect.Client(str(service.base_url), model="shop") as client:
        assert client.select_many(columns) == shop_model.select_many(columns)
        answer = client.select({"demand": np.float32(110), "region": "south"})
        assert (answer.decision, answer.value, answer.version) == ("small", 150, shop_model.version)
        with pytest.raises(simselect.ServiceError, match="'demand' must be a finite number") as caught:
            client.select(ROW | {"demand": np.nan})
        assert caught.value.status == 422
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = httpx.URL(scheme="http", host="127.0.0.1", port=silent.getsockname()[1])
        with pytest.raises(simselect.ServiceError, match="timed out"):
            simselect.Client(str(url), timeout=0.2).select(ROW)
