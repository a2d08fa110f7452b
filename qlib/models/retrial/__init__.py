"""The retrial queue with negative calls."""

__all__: list[str] = []
