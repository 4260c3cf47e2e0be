"""Whether a network is the one asked for, and what it looks like."""

from typing import TYPE_CHECKING

from hivmix.lazy import lazy_names

if TYPE_CHECKING:
    from hivmix.diagnostics.check import NetworkCheck, check_network
    from hivmix.diagnostics.drawing import draw_network

__all__ = ["NetworkCheck", "check_network", "draw_network"]

__getattr__, __dir__ = lazy_names(
    __name__, {"check": ["NetworkCheck", "check_network"], "drawing": ["draw_network"]}
)
