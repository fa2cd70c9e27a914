"""How each kind of drive moves in the closed loop: its limits, its model and its tracking law."""
