import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from caudal.storage.embedded import embedded_postgres
from tests.support.processes import Command, new_database


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real series named by CAUDAL_TEST_DATA."""
    if not os.environ.get("CAUDAL_TEST_DATA"):
        pytest.skip("set CAUDAL_TEST_DATA to a folder of real series")
    return Path(os.environ["CAUDAL_TEST_DATA"])


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A `caudal serve` at `.url`, shared by the whole session."""
    with Command(tmp_path_factory.mktemp("service"), "serve") as command:
        command.logged("Serving at")
        yield command


@pytest.fixture(scope="session")
def client(service):
    return service.client()


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with embedded_postgres(tmp_path_factory.mktemp("postgres")) as url:
        yield url


@pytest.fixture
def database(postgres):
    """The URL of an empty database."""
    return new_database(postgres)


@pytest.fixture
def caudal(tmp_path):
    """Starts `caudal` commands, which are stopped after the test."""
    with ExitStack() as stack:
        yield lambda *args, **settings: stack.enter_context(Command(tmp_path, *args, **settings))
