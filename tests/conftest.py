import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real series named by CAUDAL_TEST_DATA."""
    if not os.environ.get("CAUDAL_TEST_DATA"):
        pytest.skip("set CAUDAL_TEST_DATA to a folder of real series")
    return Path(os.environ["CAUDAL_TEST_DATA"])
