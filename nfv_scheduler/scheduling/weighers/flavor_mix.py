from nfv_scheduler.scheduling.weighers.coloured import ColouredWeigher


class FlavorMixWeigher(ColouredWeigher):
    pass
