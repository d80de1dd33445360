"""A quicker search for few standbys, on problems as plain as the paper's.

In a *pure pool* every user has all the standbys, so a loss follows from one sum. This search fixes the number of
standbys, keeps them in pure pools, puts a penalty on each broken rule, and routes only at the end. So it tries far
more moves than a layout can, and passes through states that a layout forbids.
"""
