from nfv_scheduler.scheduling.weighers.coloured import ColouredWeigher


class ConsolidateWeigher(ColouredWeigher):
    pass
