"""The interface of an element, the low-rank model that every element has, and the paper's kernel."""
