import pytest
from writ_dev import ROOT, WritDev


@pytest.fixture(scope="session")
def dev(tmp_path_factory):
    with WritDev(tmp_path_factory.mktemp("dev")) as running:
        yield running


@pytest.fixture(scope="session")
def payments(dev):
    """The system, with examples/payments in force."""
    dev.writ("publish", ROOT / "examples/payments", "--approve", "--activate", "--wait")
    return dev
