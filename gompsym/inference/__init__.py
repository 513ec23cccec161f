"""Data, likelihoods, estimators, goodness of fit and simulation studies."""
