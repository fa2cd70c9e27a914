"""The TurtleBot3: a Dubins planning model, a differential drive and a PD controller.

Every differential drive is built from these parts: `wheeled.py` joins them, and both `TurtleBot3`
and `DifferentialDrive` are its subclasses.
"""

from parc_core.robots.turtlebot3.model import TurtleBot3

__all__ = ["TurtleBot3"]
