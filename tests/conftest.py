import pytest
from hypothesis import settings

import simselect
from tests.support import shop

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shop_model():
    return simselect.train(shop(), seed=1)


@pytest.fixture
def shop_file(shop_model, tmp_path):
    shop_model.save(tmp_path / "shop.simselect")
    return tmp_path / "shop.simselect"
