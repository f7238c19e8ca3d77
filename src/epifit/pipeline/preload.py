"""Imported first by the process that the workers are forked from."""

import atexit
import gc

gc.set_threshold(200_000)  # collecting during the imports would take a third of their time
atexit.register(gc.freeze)  # and at the exit half a second, for which the command would wait
