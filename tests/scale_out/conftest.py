import pytest

from helpers import local_cluster


@pytest.fixture(scope="module")
def client():
    with local_cluster() as client:
        yield client
