"""Open networks, with or without negative customers."""

from qlib.models.network.model import Network
from qlib.models.network.node import Node
from qlib.models.network.node_result import NodeResult
from qlib.models.network.result import NetworkResult

__all__ = ["Network", "NetworkResult", "Node", "NodeResult"]
