"""Learning from rows at which every decision was simulated. It needs no parameters.

The decisions' differences are fitted by a shrunken polynomial, a kernel smoother, boosted trees and, among many
covariates, a sparse linear model. Those are blended by their errors on rows that they did not see.
"""
