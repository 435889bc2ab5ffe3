import pytest

from tests.support import serving


@pytest.fixture(scope="session")
def service(shop_model, tmp_path_factory):
    """The starter problem's model, served with the default settings."""
    path = tmp_path_factory.mktemp("routes") / "model.simselect"
    shop_model.save(path)
    with serving(path) as client:
        yield client
