"""The methods of the Cox paper, which count servers by phase."""

__all__: list[str] = []
