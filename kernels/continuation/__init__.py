"""How do equilibria and cycles change as parameters vary, and where do they bifurcate?

The methods and their names follow Kuznetsov, Elements of Applied Bifurcation Theory (3rd edition, 2004), chapter 10.

    arclength                          pseudo-arclength continuation of any curve
    steady, normal_forms               equilibria as such a curve, and the coefficients that classify a bifurcation
    defining_systems                   the equations of each kind of bifurcation
    events, branches                   branches of equilibria over one parameter, with their bifurcations
    codimension_two, curves            bifurcation curves over two parameters, with their special points
    multipliers, loci, survey          bifurcation curves of periodic orbits of any kind, and the search for them
    cycles                             the periodic orbits of a flow, over one parameter and over two
    boundaries, persisting             the comparison of curves and steady states with the labels of a map
    deadline                           a time limit on all of these
"""
