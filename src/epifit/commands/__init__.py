"""What each command of `epifit` does."""
