"""Another project's plain Nova plug-ins."""

from nova.scheduler import filters, weights


class OtherFilter(filters.BaseHostFilter):
    pass


class OtherWeigher(weights.BaseHostWeigher):
    def _weigh_object(self, host, spec):
        return 0
