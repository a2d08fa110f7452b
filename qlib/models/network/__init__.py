"""Open networks, with or without negative customers."""

from qlib.models.network.model import Network, Node

__all__ = ["Network", "Node"]
