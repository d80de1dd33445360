"""A quick model of a cloud, on which searches try millions of moves.

It knows amounts, cells and group limits, and never refuses what the cloud allows, so its bounds hold. It may allow
more, as it knows nothing of a device's cell or of a plug-in. So a plan counts only once the verifier has passed it.
If one fails, the search goes on with the engine judging every move: slower, and exact.
"""
