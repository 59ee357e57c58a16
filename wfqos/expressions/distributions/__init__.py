"""Distributions of times and totals, and their arithmetic.

`distribution` has the type, with the operations that work point by point: the maximum and the
mixture. `convolution` has sums. `calls` gives the distribution of one call from what is known of
its service, and `dependent` samples what has no product form.
"""
