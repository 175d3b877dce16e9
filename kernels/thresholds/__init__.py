"""Can an infection invade, or a pattern form? Both are linear problems, at a state that the classifier has found.

jacobians      a model's Jacobian in many cells at once
reproduction   R0, from the next-generation matrix, or by `periodic` if the infection-free state is not steady
dispersion     the growth of a spatial mode against its wavenumber, and its maximum
turing         that maximum in each cell of a map
"""
