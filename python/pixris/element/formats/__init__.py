"""The files that solvers and analysers write: Touchstone, and one module for each far-field format."""
