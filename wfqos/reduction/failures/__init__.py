"""The figures of work whose endings depend on its services (see `episodes`).

`formulas` writes them as expressions wherever only chances matter. What depends on time is left
to `courses`, which follows the distributions of one binding, or in mode `worst` to `extremes`.
`traits` has what can be told without a binding.
"""
