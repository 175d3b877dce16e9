"""The criterion for a steady state: an equilibrium is near, it is stable, and the orbit cannot leave it.

`newton` finds the equilibrium, `trapping` states the test, `regions` and `remainder` carry it out, and `steady`
divides the work into stages.
"""
