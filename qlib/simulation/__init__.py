"""Simulation: the independent check on every solver."""

__all__: list[str] = []
