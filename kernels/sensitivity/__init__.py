"""Which parameters matter?

local      the elasticities of one attractor, or of R0, from the `tangents` that implicit differentiation gives
indices    partial rank correlations, Sobol indices and shares, from a sample of cells
"""
