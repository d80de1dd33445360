import json

import pytest


@pytest.fixture(scope="session")
def sample(samples):
    return samples / "cloud"


@pytest.fixture(scope="session")
def truth(sample):
    return json.loads((sample / "truth.json").read_text())
