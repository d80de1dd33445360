import pathlib

import pytest
import stevedore


@pytest.fixture(autouse=True, scope="package")
def third_party_rules():
    """Install the rules in tests/plugins as another package would."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(pathlib.Path(__file__).parents[1] / "plugins")
        patch.setattr(stevedore.ExtensionManager, "ENTRY_POINT_CACHE", {})
        yield
