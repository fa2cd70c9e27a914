"""The TurtleBot3: a Dubins planning model, a differential drive and a PD controller."""

from parc_core.robots.turtlebot3.model import TurtleBot3

__all__ = ["TurtleBot3"]
