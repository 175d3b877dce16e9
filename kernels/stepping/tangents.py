"""Keeping the tangent vectors orthonormal, which gives both Floquet multipliers and Lyapunov exponents.

Every few steps the matrix of vectors is factored as V = Q R by Gram-Schmidt, and Q replaces it. The product of the
factors R is the monodromy matrix between the first and the last Q. The logarithms of their diagonals add up to the
growth that gives the exponents (Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15, 1980).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.stepping import history as past
from kernels.stepping import past_tangents
from kernels.stepping.levels import normals
from kernels.stepping.state import Section
from kernels.stepping.stepper import Lanes
from kernels.structure.structure import Structure
from kernels.system.elementary import log
from kernels.system.field import Field
from kernels.system.linear import product, total
from kernels.system.rows import Rows, like, stack

# A vector that is independent of the earlier ones by less than this fraction is rounding error, and is set to 0.
DEPENDENT = 1e-13


def segments(lanes: Lanes) -> Array:
    """The segment of the orbit and of each tangent vector: (segment, 1 + tangents, lanes)."""
    present = jnp.concatenate([stack(lanes.value.state)[:, None], stack(lanes.value.tangents)], axis=1)
    if lanes.history is None:
        return present
    return jnp.concatenate([present, past.sample_segment(lanes.history, lanes.time, lanes.clock is not None)])


def seed(field: Field, lanes: Lanes, section: Section) -> Lanes:
    """At a fresh section, point a flow's first tangent vector along it, and give generic values to any that is 0.

    The others are kept from the last return, so that they go on turning towards the least stable directions.
    """
    structure, present = field.structure, stack(lanes.value.tangents)
    random = np.random.default_rng(0)
    sizes = jnp.where(section.weights > 0, 1 / section.weights, 0.0)
    missing = section.fresh & (present == 0).all(axis=0)
    along = section.fresh & (section.radius > 0) & (jnp.arange(structure.tangents)[:, None] < structure.along)
    present = jnp.where(missing, random.normal(size=(*present.shape[:-1], 1)) * sizes[:, None], present)
    present = jnp.where(along, stack(lanes.rate.state)[:, None], present)
    lanes = lanes.with_tangents(like(lanes.value.tangents, present), lanes.rate.tangents)
    if lanes.history is None:
        return _along_level(field, lanes, section, section.fresh)[0]
    remembered = np.array(structure.remembered)
    values = random.normal(size=(lanes.history.slots, len(remembered), structure.tangents))
    history = past_tangents.with_constants(lanes.history, missing, values, sizes[remembered])
    return lanes._replace(history=past_tangents.pointed_along(history, along[0]))


def renormalise(field: Field, lanes: Lanes, section: Section, moved: Array, fresh: Array) -> tuple[Lanes, Section]:
    """Orthonormalise the vectors. Add up their growth in the lanes that have `moved`, and reset it in the `fresh`.

    Other lanes are left exactly as they are, so that no cell depends on its neighbours.
    """
    structure, (lanes, section) = field.structure, _along_level(field, lanes, section, moved | fresh)
    assert section.tangents is not None
    old, sampled = section.tangents, segments(lanes)
    frame, stretch, transform = _orthonormalise(structure, sampled, section)
    triangle = product(stretch[structure.along :, structure.along :], old.triangle)
    scale = jnp.maximum(jnp.abs(triangle).max(axis=(0, 1)), 1e-300)
    own_stretch = jnp.stack([stretch[row, row] for row in range(structure.tangents)])

    def accumulated(opening: Array | float, new: Array, old: Array) -> Array:
        return jnp.where(fresh, opening, jnp.where(moved, new, old))

    tangents = old._replace(
        first_frame=jnp.where(fresh, frame, old.first_frame),
        frame=jnp.where(moved, frame, old.frame),
        triangle=accumulated(jnp.eye(len(triangle))[..., None], triangle / scale, old.triangle),
        log_scale=accumulated(0.0, old.log_scale + log(scale), old.log_scale),
        growth=accumulated(0.0, old.growth + log(own_stretch), old.growth),
    )
    return _transformed(lanes, section, transform, moved | fresh), section._replace(
        point=jnp.where(fresh, sampled[:, 0], section.point),
        velocity=jnp.where(fresh, sampled[:, 1], section.velocity),
        segment=sampled[:, 0],
        tangents=tangents,
    )


def _along_level(field: Field, lanes: Lanes, section: Section, chosen: Array) -> tuple[Lanes, Section]:
    """Project the vectors onto the level set. A part across it never decays, and would soon outweigh the rest."""
    if section.start is None or section.tangents is None:
        return lanes, section
    found = normals(field, tuple(lanes.value.state), section.weights, section.start)
    present = stack(lanes.value.tangents)
    present = jnp.where(chosen, found.along_level(present), present)
    lanes = lanes.with_tangents(like(lanes.value.tangents, present), lanes.rate.tangents)
    fixed = jnp.where(chosen, found.rank, section.tangents.fixed)
    return lanes, section._replace(tangents=section.tangents._replace(fixed=fixed))


def _orthonormalise(structure: Structure, sampled: Array, section: Section) -> tuple[Array, Array, Array]:
    """`gram_schmidt` on the weighted segments."""
    assert section.tangents is not None
    weights, rank = section.weights[structure.segment_states][:, None], section.tangents.rank - section.tangents.fixed
    return gram_schmidt(jnp.where(weights > 0, weights * sampled[:, 1:], 0.0), rank)


def gram_schmidt(columns: Array, rank: Array | int) -> tuple[Array, Array, Array]:
    """Factor each lane's matrix V as Q R. Returns Q, R, and the inverse of R. Columns beyond `rank` become 0."""
    entries, count, lanes = columns.shape
    identity = jnp.broadcast_to(jnp.eye(count)[..., None], (count, count, lanes))
    # The identity is carried below each vector, and so records what is done to it.
    vectors = jnp.concatenate([columns, identity])

    def add_column(column: Array, done: tuple[Array, Array]) -> tuple[Array, Array]:
        frame, triangle = done
        vector, parts = lax.dynamic_index_in_dim(vectors, column, 1, keepdims=False), jnp.zeros_like(identity[0])
        before = _norm(vector[:entries])
        # A second pass restores the right angles that cancellation spoils in the first.
        for _ in range(2):
            part = total(frame[:entries] * vector[:entries, None])
            vector, parts = vector - total(jnp.swapaxes(frame * part, 0, 1)), parts + part
        after = _norm(vector[:entries])
        alive = (after > DEPENDENT * before) & (column < rank)
        parts = jnp.where(jnp.arange(count)[:, None] == column, jnp.where(alive, after, 0.0), parts)
        return (
            lax.dynamic_update_index_in_dim(frame, vector * jnp.where(alive, 1 / after, 0.0), column, 1),
            lax.dynamic_update_index_in_dim(triangle, parts, column, 1),
        )

    frame, triangle = lax.fori_loop(0, count, add_column, (jnp.zeros_like(vectors), jnp.zeros_like(identity)))
    return frame[:entries], triangle, frame[entries:]


def _transformed(lanes: Lanes, section: Section, transform: Array, chosen: Array) -> Lanes:
    def mix(vectors: Array) -> Array:
        return jnp.where(chosen, product(vectors, transform), vectors)

    def mix_states(rows: Rows) -> Rows:
        return like(rows, jnp.where(chosen & (section.weights == 0)[:, None], 0.0, mix(stack(rows))))

    lanes = lanes.with_tangents(mix_states(lanes.value.tangents), mix_states(lanes.rate.tangents))
    return lanes._replace(history=lanes.history and past_tangents.mixed(lanes.history, transform, chosen))


def _norm(vector: Array) -> Array:
    return jnp.sqrt(total(vector * vector))
