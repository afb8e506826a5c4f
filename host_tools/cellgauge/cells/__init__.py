"""Cell profiles: what the estimators, the limits and the virtual pack know of a cell."""
