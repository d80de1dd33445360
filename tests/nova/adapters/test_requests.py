"""A rule inside Nova sees the request that it sees offline."""

import pytest

from tests.random_policies import isolated_case

pytest.importorskip("nfv_scheduler.nova.engine", exc_type=ImportError)

from nfv_scheduler.nova.adapters.requests import readable_request_of
from nfv_scheduler.nova.engine.specs import request_spec


@pytest.mark.parametrize("seed", range(3))
def test_with_the_effect_of_its_image_its_project_and_its_hints(seed):
    _, trace, _ = isolated_case(seed)
    for offline in trace.requests:
        inside = readable_request_of(request_spec(offline, {}))
        assert (inside.shape, inside.zone, inside.hints) == (offline.shape, offline.zone, offline.hints)
        assert inside.image.parsed == offline.image.parsed
        assert inside.image.required_traits == offline.image.required_traits
        assert inside.project == offline.project or offline.project is None
