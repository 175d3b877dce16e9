"""What does an orbit do along the way? The kernel's steppers follow it outside the driver. No label is based on this.

lanes        compiling a loop, and running it on blocks of orbits
timeline     one cell's model and values, in the form that a stepper takes
series       the steps of one orbit, with its `solver_choice`; `sampling` makes a time series of them
measuring    what a job may ask for besides a label, on each `attractor` that the driver has found:
peaks        its maxima, or its iterates
spectrum     its Lyapunov exponents, from the loop in `stretching`, or on a cycle from `multipliers`
"""
