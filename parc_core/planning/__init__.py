"""Scenario in, plan or refusal out."""
