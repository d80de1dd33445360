"""The front over delay, hops, instances and CPU.

Start at ``front``. ``placing`` holds one placement in the making. The algorithms ``auto``, ``psa`` and ``viterbi``
each take a ``search.Search`` and add the placements that they find to its ``archive``.
"""
