"""The configuration's keys, types and defaults."""
