"""Observe mode in real Nova, beside the same cloud without us."""

import random
import re
from unittest import mock

from nova.scheduler import manager

from nfv_scheduler.model.policies.presets import (
    DEFAULT_FILTERS,
    OUR_FILTERS,
    OUR_WEIGHERS,
    STOCK_FILTERS,
    STOCK_WEIGHERS,
)
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.weighers.consolidate import ConsolidateWeigher
from tests.functional import cloud
from tests.functional.cloud import HOST

ONE_PER_RACK = {"nfv:max_per_rack": "1"}


class TestObserve(cloud.Cloud):
    PRESET = "nova-default"

    def _observe(self, **options):
        self.flags(
            group="filter_scheduler",
            available_filters=[STOCK_FILTERS, OUR_FILTERS],
            enabled_filters=[*DEFAULT_FILTERS, "NfvNUMAFilter", "NUMATopologyFilter", "NfvResiliencyFilter"],
            weight_classes=[STOCK_WEIGHERS, OUR_WEIGHERS],
        )
        self.flags(
            group="nfv_scheduler", **{"mode": "observe", "weighers": {"NfvConsolidateWeigher": 1}, **options}
        )
        self.restart_scheduler()

    def _lines(self, server):
        return re.findall(rf"Observed server {server['id']}: (.*)", self.log)

    def _selections(self, flavor):
        """All that the scheduler answers, with alternates and limits, to requests that we would refuse."""
        answers, select = [], manager.SchedulerManager._schedule

        def record(*arguments, **options):
            # Among equal hosts, Nova draws from the global generator.
            random.seed(len(answers))
            selections = select(*arguments, **options)
            answers.append([[(one.service_host, repr(one.limits)) for one in hosts] for hosts in selections])
            return selections

        with mock.patch.object(manager.SchedulerManager, "_schedule", record):
            servers = self.boot_many(flavor, {"group": self.group()}, 3)
            servers.append(self.boot(flavor, {"nfv:max_per_host": "many"}))
        assert {server["status"] for server in servers} == {"ACTIVE"}
        for server in servers:
            self._delete_server(server)
        return answers

    def test_nova_answers_as_it_does_without_us_whatever_goes_wrong_in_our_code(self):
        self.flags(group="filter_scheduler", shuffle_best_same_weighed_hosts=True)
        flavor = self.flavor(specs=ONE_PER_RACK)
        without_us = self._selections(flavor)

        self._observe()
        assert self._selections(flavor) == without_us
        assert len(self._get_all_providers()) == len(self.RACKS), "something was reserved in placement"
        assert "we would have found no host" in self.log
        assert not re.search(r"(ERROR|WARNING) \[nfv_scheduler", self.log)

        with (
            mock.patch.object(NUMAFilter, "passes", side_effect=KeyError),
            mock.patch.object(ResiliencyFilter, "passes", side_effect=KeyError),
            mock.patch.object(ConsolidateWeigher, "weigh", side_effect=KeyError),
        ):
            assert self._selections(flavor) == without_us
        assert "NfvResiliencyFilter would have refused it (it failed with KeyError())" in self.log

        with mock.patch.object(ResiliencyFilter, "__init__", side_effect=KeyError):
            self._observe(weighers={"NoSuchWeigher": 1})
        assert self._selections(flavor) == without_us
        assert "Our weighers are not observed" in self.log

    def test_one_line_for_each_difference_and_none_otherwise(self):
        self._observe()
        flavor = self.flavor()
        self.boot(flavor, host="a1")
        self.boot(flavor, host="b1")
        spread = self.boot(flavor)
        assert spread[HOST] == "a2"
        assert self._lines(spread) == ["Nova chose a2; we would have chosen a1"]

        limited, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        first, second = self.boot(limited, hints, host="a1"), self.boot(limited, hints, host="a2")
        assert self._lines(first) == []
        assert self._lines(second) == [
            f"Nova chose a2; NfvResiliencyFilter would have refused it (group {hints['group']}:"
            " rack a has 1 of at most 1); we would have found no host"
        ]

        # Our filter agrees with the stock one, so it takes a fault to make them differ.
        with mock.patch.object(NUMAFilter, "passes", lambda _, fleet, request: fleet.names != "b1"):
            too_wide = self.boot(self.flavor(vcpus=5))
            fitting = self.boot(flavor)
        assert too_wide["status"] == "ERROR"
        assert self._lines(too_wide) == ["NfvNUMAFilter would keep a1, a2, which Nova refuses"]
        assert self._lines(fitting)[0] == "NfvNUMAFilter would refuse b1, which Nova keeps"

        assert "No filter checks NUMA cells" not in self.log
        self.flags(group="filter_scheduler", enabled_filters=["NfvNUMAFilter"])
        self.restart_scheduler()
        assert "No filter checks NUMA cells" in self.log
