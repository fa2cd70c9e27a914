"""The demo, and its helpers for running nodes on this machine."""
