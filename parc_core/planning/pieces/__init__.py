"""The short trajectories of the closed loop, and their proof. Start at `prover.py`."""
