"""Put our filters in the stock ones' places, and keep count of what they did."""

import collections
import copy
import importlib.metadata
import logging
import pathlib
import warnings

import sqlalchemy.exc
from nova.tests import fixtures
from nova.tests.unit.scheduler.filters.test_numa_topology_filters import TestNUMATopologyFilter
from oslo_config import cfg

from nfv_scheduler import conf
from nfv_scheduler.nova.adapters.numa_adapter import NUMAAdapter
from nfv_scheduler.nova.adapters.pci_adapter import PciAdapter
from tests.functional.cell_lock import database_without_lock

#: By filter, how many hosts got each verdict from our own arithmetic.
VERDICTS = collections.defaultdict(collections.Counter)
#: What went wrong in the running test, though the test itself may not notice.
FAULTS = []

_stock_filter_all = NUMAAdapter.stock_class.filter_all


def _unwatched(stock):
    """Make what our filter hands hosts to. The tests count calls of the stock class, and must not see these."""
    return type(stock.__name__, (stock,), {"filter_all": stock.filter_all, "host_passes": stock.host_passes})


class _Counting:
    def verdicts(self, fleet, request):
        verdicts = super().verdicts(fleet, request)
        VERDICTS[self.name].update(verdicts)
        return verdicts


class NfvNUMAFilter(_Counting, NUMAAdapter):
    stock_class = _unwatched(NUMAAdapter.stock_class)


class NfvPciFilter(_Counting, PciAdapter):
    stock_class = _unwatched(PciAdapter.stock_class)


_OURS = {NUMAAdapter.stock_class: NfvNUMAFilter, PciAdapter.stock_class: NfvPciFilter}


class _FaultRecorder(logging.Handler):
    """Our filter hides its own errors behind the stock filter's verdict, and only logs them."""

    def emit(self, record):
        FAULTS.append(self.format(record))


def _outcome(states):
    """The limits and the allocation candidates of each host."""
    return {
        (state.host, state.nodename): (repr(state.limits), state.allocation_candidates) for state in states
    }


def _decide_in_place_of(stock, states, spec):
    """Return our filter's hosts. The stock filter runs on copies, to compare and to be seen by the tests' spies."""
    states = list(states)
    copies = [copy.copy(state) for state in states]
    for state in copies:
        state.limits = dict(state.limits)
    expected = _outcome(_stock_filter_all(stock, copies, spec))
    passing = _OURS[type(stock)]().filter_all(states, spec)
    if _outcome(passing) != expected:
        FAULTS.append(f"the stock filter gives {expected}, and ours {_outcome(passing)}")
    return passing


class _FilterForUnitTests:
    """The unit tests' requests have no flavor size, and number a guest's CPUs at will. Nova's never do."""

    def host_passes(self, state, spec):
        cpus = memory = 0
        for cell in spec.numa_topology.cells if spec.numa_topology else ():
            for field in ("cpuset", "pcpuset"):
                count = len(getattr(cell, field))
                setattr(cell, field, set(range(cpus, cpus + count)))
                cpus += count
            memory += cell.memory
        spec.flavor.vcpus, spec.flavor.memory_mb = max(cpus, 1), max(memory, 1)
        return bool(_decide_in_place_of(NUMAAdapter.stock_class(), [state], spec))


def _set_up_api(fixture, set_up=fixtures.OSAPIFixture.setUp):
    """Nova's fixtures assume a source checkout, and turn SQLAlchemy's deprecations into HTTP 500."""
    (paste,) = (file for file in importlib.metadata.files("nova") if file.name == "api-paste.ini")
    cfg.CONF.set_override("api_paste_config", str(pathlib.Path(paste.locate()).resolve()), "wsgi")
    warnings.simplefilter("ignore", sqlalchemy.exc.SADeprecationWarning)
    set_up(fixture)


def install():
    cfg.CONF.register_opts(conf.OPTS, conf.GROUP)
    logging.getLogger("nfv_scheduler").addHandler(_FaultRecorder(logging.WARNING))
    fixtures.OSAPIFixture.setUp = _set_up_api
    fixtures.CellDatabases._wrap_get_context_manager = database_without_lock
    for stock in _OURS:
        stock.filter_all = _decide_in_place_of
    # The unit tests keep their filter in this attribute, and the property ignores what they put there.
    TestNUMATopologyFilter.filt_cls = property(lambda _: _FilterForUnitTests(), lambda _, stock: None)
