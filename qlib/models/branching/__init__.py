"""Priorities at one server whose operations give rise to further operations."""

__all__: list[str] = []
