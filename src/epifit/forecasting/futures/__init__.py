"""Whole futures of any outbreak, from a network that learned on past and simulated ones."""
