import dataclasses
import pickle

import pytest

from nfv_scheduler.model.bulk import quick_constructor
from nfv_scheduler.model.guests.flavor import pinned_flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Server

FLAVOR = pinned_flavor(2, 1024)


def test_a_quickly_made_object_is_like_any_other():
    quick, usual = (make("vm", "host", FLAVOR, zone="a") for make in (quick_constructor(Server), Server))
    assert type(quick) is Server and quick == usual == pickle.loads(pickle.dumps(quick))
    with pytest.raises(dataclasses.FrozenInstanceError):
        quick.host = "other"


def test_a_server_passes_on_every_field_of_a_request():
    values = {field.name: object() for field in dataclasses.fields(Request)}
    request = Server(host="host", **values).request
    assert {name: getattr(request, name) for name in values} == values
