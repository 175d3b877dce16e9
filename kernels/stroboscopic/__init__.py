"""What are the periodic orbits of a map or a forced flow, and where do they bifurcate?

They are the roots of P^k(x) = x, where the stroboscopic map P is one generation or one period of the forcing
(Kuznetsov, Elements of Applied Bifurcation Theory, chapters 4 and 10). The kernel's own steppers evaluate P.

    period_map   P^k with its Jacobian
    orbits       the equations of a periodic orbit, and the search for their roots
    branches     their continuation over one parameter, with folds, flips, tori and invasions
    defining_systems, survey
                 the curves of those bifurcations in two parameters, and the search for them
"""
