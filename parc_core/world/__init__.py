"""Shapes, maps, robots and scenarios, and the exact check of a path among them."""
