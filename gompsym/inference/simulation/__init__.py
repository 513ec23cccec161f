"""Monte Carlo studies of the estimators, from one core to a cluster."""
