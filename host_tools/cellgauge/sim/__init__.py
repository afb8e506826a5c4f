"""The virtual board: a pack, models of its chips, and the unmodified firmware on top."""
