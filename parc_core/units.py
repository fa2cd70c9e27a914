"""Writing quantities for people to read."""


def format_length(metres: float) -> str:
    """Write a length in the unit that suits it."""
    return f"{1000 * metres:.1f} mm" if abs(metres) < 0.1 else f"{metres:.2f} m"
