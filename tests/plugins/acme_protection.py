"""A third party's protection algorithms, written against the exported names alone."""

from nfv_scheduler import ChainPlacement, ProtectionRequest


def refuse_all(request: ProtectionRequest):
    return ChainPlacement(
        (), {}, {chain.id: f"not under {request.model}" for chain in request.problem.chains}
    )


def forget_all(request: ProtectionRequest):
    return ChainPlacement((), {})
