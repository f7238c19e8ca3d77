"""Plots and pages, made from the result tables."""
