"""A whole surface as a multiport, with the coupling between its elements. See docs/coupling.md."""

from pixris.element.multiport.network import MAX_PORTS, Multiport, check_port_count
from pixris.element.multiport.reading import load_multiport

__all__ = ["MAX_PORTS", "Multiport", "check_port_count", "load_multiport"]
