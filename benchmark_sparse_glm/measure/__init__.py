"""Measuring speed: cases, workers, races, records and tables. `speed` and `gate` use them."""
