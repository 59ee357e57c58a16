"""Made-up problems, and the comparison of solvers on them."""
