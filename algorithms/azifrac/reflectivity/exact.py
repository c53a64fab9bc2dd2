"""The exact plane-wave PP reflection coefficient between two half-spaces of any symmetry."""

import numpy as np
from numpy.typing import ArrayLike

from azifrac.arrays import Complexes, Floats
from azifrac.rocks.stiffness import as_tensor


def direction(angle: ArrayLike, azimuth: ArrayLike) -> Floats:
    """The unit vector ``[..., 3]`` of a wave going down at an angle and azimuth in degrees."""
    theta, phi = np.broadcast_arrays(np.radians(angle), np.radians(azimuth))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def exact_reflectivity(
    upper: ArrayLike,
    upper_density: ArrayLike,
    lower: ArrayLike,
    lower_density: ArrayLike,
    angle: ArrayLike,
    azimuth: ArrayLike,
) -> Complexes:
    """The PP displacement reflection coefficient, positive where impedance rises downwards.

    ``upper`` and ``lower`` are stiffnesses ``[..., 6, 6]`` in Pa and the densities are in kg/m3.
    ``angle`` is the phase angle of the incident wave and ``azimuth`` its direction from x1, both in
    degrees. Everything broadcasts. The result is complex; short of a critical angle its imaginary
    part is zero.

    For the incident wave's horizontal slowness each half-space carries six plane waves. The three
    that leave the interface on each side are found by matching displacement and traction across it.
    """
    upper, lower = np.asarray(upper, dtype=float), np.asarray(lower, dtype=float)
    # In units of the upper rock's density and c33 every matrix below is of order one.
    unit = upper[..., 2:3, 2:3]
    above, below = as_tensor(upper / unit), as_tensor(lower / unit)
    normal = direction(angle, azimuth)

    squares, vectors = np.linalg.eigh(np.einsum("...ijkl,...j,...l->...ik", above, normal, normal))
    slowness = normal / np.sqrt(squares[..., -1:])
    motion = vectors[..., -1] * np.sign(np.sum(vectors[..., -1] * normal, axis=-1, keepdims=True))
    traction = np.einsum("...ikl,...k,...l->...i", above[..., 2, :, :], motion, slowness)
    incident = np.concatenate([motion, traction], axis=-1)

    horizontal = slowness[..., :2]
    vertical, reflected = leaving_waves(above, np.array(1.0), horizontal, -1)
    _, transmitted = leaving_waves(below, np.divide(lower_density, upper_density), horizontal, +1)
    system = np.concatenate(np.broadcast_arrays(-reflected, transmitted), axis=-1)
    amplitudes = np.linalg.solve(system, np.broadcast_to(incident, system.shape[:-1])[..., None])

    # The reflected P wave is the fastest; its amplitude is measured along its own unit polarisation.
    p_motion = reflected[..., :3, 0]
    along = np.sum(p_motion[..., :2] * horizontal, axis=-1) + p_motion[..., 2] * vertical[..., 0]
    return amplitudes[..., 0, 0] * np.linalg.norm(p_motion, axis=-1) * along / np.abs(along)


def leaving_waves(tensor: Floats, density: Floats, horizontal: Floats, sense: int) -> tuple[Complexes, Complexes]:
    """The three waves that go down (``sense`` +1) or up (-1), fastest first.

    Returns their vertical slownesses, and their displacement-traction vectors as columns. These are
    eigenvalues and eigenvectors of Stroh's 6×6 matrix.
    """
    compliant = np.linalg.inv(tensor[..., :, 2, :, 2])
    mixed = np.einsum("...iak,...a->...ik", tensor[..., :, :2, :, 2], horizontal)
    lateral = np.einsum("...iakb,...a,...b->...ik", tensor[..., :, :2, :, :2], horizontal, horizontal)
    coupling = -compliant @ np.swapaxes(mixed, -1, -2)
    restoring = density[..., None, None] * np.eye(3) - lateral - mixed @ coupling
    a, b, c, d = np.broadcast_arrays(coupling, compliant, restoring, np.swapaxes(coupling, -1, -2))
    vertical, states = np.linalg.eig(np.block([[a, b], [c, d]]))
    vertical, states = vertical.astype(complex), states.astype(complex)

    # A travelling wave is told by the way its energy flows, an evanescent one by the way it decays.
    flux = np.sum(states[..., :3, :].conj() * states[..., 3:, :], axis=-2).real
    downwards = np.where(np.abs(vertical.imag) > 1e-9, vertical.imag, flux)
    leaving = np.argsort(-sense * downwards, axis=-1)[..., :3]
    speed_order = np.argsort((np.take_along_axis(vertical, leaving, -1) ** 2).real, axis=-1)
    chosen = np.take_along_axis(leaving, speed_order, -1)
    return np.take_along_axis(vertical, chosen, -1), np.take_along_axis(states, chosen[..., None, :], -1)
