"""From reported counts to repaired and smoothed series, growth and Rt."""
