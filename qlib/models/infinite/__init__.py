"""The queue with infinitely many servers."""

__all__: list[str] = []
