import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # for the tests that import onnxruntime themselves
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("BSSSENSE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("no real recordings: set BSSSENSE_DATA to their folder")
    return Path(folder).resolve()
