"""The multi-server queue: open, with a finite room, or closed."""

__all__: list[str] = []
