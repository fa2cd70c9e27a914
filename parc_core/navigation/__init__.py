"""The loop: goal, replanning, following, waiting and stopping."""
