"""One file per chip: bytes in, integers with units out."""
