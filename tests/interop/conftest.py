import pytest
from writ_dev import WritDev


@pytest.fixture(scope="session")
def dev(tmp_path_factory):
    with WritDev(tmp_path_factory.mktemp("dev")) as running:
        yield running
