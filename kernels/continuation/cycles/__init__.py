"""Families of periodic orbits of an ordinary differential equation, whether stable or not.

mesh, collocation     a cycle as the solution of a boundary value problem
condensation          the solution of its linearised equations
floquet, cycle        its multipliers, and the bifurcations at which they cross the unit circle
seeds                 the first cycle of a family
family, families      the continuation of one family, and the search for all of them
loops                 the saddles that a cycle of very long period runs into
saddle_cycles         a loop whose connections lie within faces
defining_systems      the equations of each bifurcation of cycles, in two parameters
survey                the search for their curves
"""
