"""Imported first by the process that the workers are forked from."""

import gc

gc.set_threshold(200_000)  # collecting during the imports would take a third of their time
