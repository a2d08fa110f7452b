"""The multi-server queue with negative customers."""

__all__: list[str] = []
