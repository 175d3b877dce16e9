"""Whether the steady states of a map's cells go on to attract in the cells beside them."""

import numpy as np
from jaxtyping import Bool, Float

from kernels.continuation.steady import Setting
from kernels.equilibria.faces import Face
from kernels.equilibria.linearisation import is_stable
from kernels.equilibria.newton import newton
from kernels.equilibria.singular import attraction, find_rays, lacks_jacobian
from kernels.equilibria.stability import are_stable
from kernels.equilibria.system import States

FARTHEST = 0.5  # a root that has moved by more, relative to its scale, may be on another branch


@np.errstate(all="ignore")
def still_attract(
    setting: Setting, lost: tuple[int, ...], states: States, free: Float[np.ndarray, "points free"]
) -> Bool[np.ndarray, " points"]:
    """Whether each steady state has a neighbour at these values of the free parameters, which has a basin there.

    An equilibrium with no Jacobian, such as the origin under ratio dependence, may attract only a sector.
    """
    face, parameters = Face(setting.system, lost), setting.at(free)
    roots = first = face.coordinates(states)
    found = np.isfinite(first).all(axis=1)
    if face.size:
        roots, found = newton(
            lambda at, rows: face.steady_equations(at, parameters[rows]), first, face.logs, face.sizes, True
        )
        found &= (np.abs(roots - first) < FARTHEST * face.scales(first)).all(axis=1)
    if not found.any():
        return found
    states, parameters = face.states(roots[found]), parameters[found]
    attract = are_stable(face, states, parameters)
    singular = ~attract & lacks_jacobian(face, states, parameters)
    singular &= is_stable(face.system.linearise(states, parameters).tangential(face.present).roots())
    if singular.any():
        attract[singular] = [
            attraction(rays) != "none" for rays in find_rays(face, states[singular], parameters[singular])
        ]
    found[found] = attract
    return found
