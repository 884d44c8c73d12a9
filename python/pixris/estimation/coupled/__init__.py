"""The estimator for a surface that is given as a multiport. docs/coupling.md describes it."""
