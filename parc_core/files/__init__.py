"""Reading text, and writing files atomically. What they hold is `io`'s to know."""
