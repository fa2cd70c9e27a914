"""The parts of `bras_server` that speak to rviz, to Nav2's clients and to other robots."""
