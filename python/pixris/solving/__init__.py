"""From a measurement to its best states: the work of `pixris solve`. See docs/solve.md."""
