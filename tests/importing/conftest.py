import json

import pytest


@pytest.fixture(scope="session")
def sample(samples):
    return samples / "cloud"


@pytest.fixture(scope="session")
def truth(sample):
    return json.loads((sample / "truth.json").read_text())


@pytest.fixture
def folder(tmp_path):
    def save(**files):
        for name, content in files.items():
            (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path

    return save
