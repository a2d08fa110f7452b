"""Open networks, with or without negative customers."""

__all__: list[str] = []
