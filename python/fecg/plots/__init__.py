"""Figures. Matplotlib loads only when one is drawn."""

__all__: list[str] = []
