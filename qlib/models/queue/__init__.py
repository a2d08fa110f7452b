"""The multi-server queue: open, with a finite room, or closed."""

from qlib.models.queue.model import ClosedQueue, Queue
from qlib.models.queue.result import QueueResult
from qlib.models.queue.staffing import servers_needed

__all__ = ["ClosedQueue", "Queue", "QueueResult", "servers_needed"]
