"""State-of-charge estimators, one module each, behind the interface in `base`."""
