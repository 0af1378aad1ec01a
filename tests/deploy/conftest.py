import pytest
from processes import Machine
from production import Production


@pytest.fixture
def machine():
    with Machine() as machine:
        yield machine


@pytest.fixture(scope="session")
def production():
    with Machine() as machine:
        yield Production(machine)
