"""What-if runs of any model, from given values or from a fit."""
