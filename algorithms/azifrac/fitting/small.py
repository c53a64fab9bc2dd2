"""Symmetric 3×3 algebra on tuples of numbers or of lanes, which the kernels keep in registers.

A matrix is its upper triangle, (m00, m01, m02, m11, m12, m22).
"""

from azifrac.compiler.kernels import inlined

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]


@inlined
def invert(m: Symmetric) -> tuple[Symmetric, float]:
    """The inverse and the determinant."""
    c00 = m[3] * m[5] - m[4] * m[4]
    c01 = m[2] * m[4] - m[1] * m[5]
    c02 = m[1] * m[4] - m[2] * m[3]
    determinant = m[0] * c00 + m[1] * c01 + m[2] * c02
    r = 1.0 / determinant
    c11, c12, c22 = m[0] * m[5] - m[2] * m[2], m[1] * m[2] - m[0] * m[4], m[0] * m[3] - m[1] * m[1]
    return (c00 * r, c01 * r, c02 * r, c11 * r, c12 * r, c22 * r), determinant


@inlined
def times(m: Symmetric, v: Vector) -> Vector:
    return (
        m[0] * v[0] + m[1] * v[1] + m[2] * v[2],
        m[1] * v[0] + m[3] * v[1] + m[4] * v[2],
        m[2] * v[0] + m[4] * v[1] + m[5] * v[2],
    )


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
