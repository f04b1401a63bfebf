import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from sklmort.fuzzy import (
    ComplexNumber,
    ModifiedNumber,
    OrientedNumber,
    QuaternionNumber,
    TriangularNumber,
)

RINGS = [OrientedNumber, ModifiedNumber, ComplexNumber, QuaternionNumber]
ALL = [TriangularNumber, *RINGS]
PAIRS = st.tuples(st.floats(-5, 5), st.floats(0, 3))
TRIPLES = st.tuples(PAIRS, PAIRS, PAIRS)


def same(left, right):
    return left.distance(right) < 1e-9


@pytest.mark.parametrize("kind", ALL)
@given(TRIPLES)
def test_sums_and_products_are_associative_and_distance_is_a_metric(kind, triple):
    a, b, c = (kind(*pair) for pair in triple)
    assert same(a + b, b + a)
    assert same((a + b) + c, a + (b + c))
    assert same((a * b) * c, a * (b * c))
    assert same(a + 0, a)
    assert same(-2.5 * (a + b), -2.5 * a - 2.5 * b)
    assert kind is QuaternionNumber or same(a * b, b * a)
    assert a.distance(c) <= a.distance(b) + b.distance(c) + 1e-9


@pytest.mark.parametrize("kind", RINGS)
@given(TRIPLES)
def test_products_distribute_and_sums_cancel(kind, triple):
    a, b, c = (kind(*pair) for pair in triple)
    assert same(a * (b + c), a * b + a * c)
    assert same((b + c) * a, b * a + c * a)
    assert same(a + b - b, a)
    unity = {OrientedNumber: (1, 1), ModifiedNumber: (2, 0)}.get(kind, (1, 0))
    assert same(kind.from_coefficients(*unity) * a, a)


@given(TRIPLES, st.floats(0, 1))
def test_complex_and_quaternion_products_are_the_usual_ones(triple, level):
    def as_complex(number):
        return complex(*number.parts(level))

    def as_matrix(number):
        f, g = number.parts(level)
        return np.array([[f, g], [-g.conj(), f.conj()]])

    a, b, _ = (ComplexNumber(*pair) for pair in triple)
    assert as_complex(a * b) == pytest.approx(as_complex(a) * as_complex(b))
    a, b, _ = (QuaternionNumber(*pair) for pair in triple)
    assert_allclose(as_matrix(a * b), as_matrix(a) @ as_matrix(b), atol=1e-9)


def test_hamiltons_rules_and_the_zero_divisors_of_oriented_numbers():
    i, j, k = (QuaternionNumber.from_coefficients(*pair) for pair in ((1j, 0), (0, 1), (0, 1j)))
    assert (i * j, j * i, k * j, i * k) == (k, -k, -i, -j)
    assert same(OrientedNumber.from_coefficients(1, 0) * OrientedNumber.from_coefficients(0, 1), 0)


@pytest.mark.parametrize("kind", ALL)
def test_membership_and_cuts_of_an_array_of_triangles(kind):
    numbers = kind([[0.0], [1.0]], [1.0, 2.0, 0.0])
    assert numbers.shape == (2, 3)
    assert_allclose(numbers.membership(0.75), [[0.25, 0.625, 0], [0.75, 0.875, 0]])
    assert_allclose(numbers[1].alpha_cut(0.5), [[0.5, 0, 1], [1.5, 2, 1]])
    assert numbers[1, 2].membership(1.0) == 1
    assert same(np.array([1.0, 2.0, 3.0]) * numbers[1], kind([1, 2, 3], [1, 4, 0])).all()


def test_distance_equals_its_integral():
    a, b = OrientedNumber(2, 1) * OrientedNumber(-1, 0.5), OrientedNumber(0.5, 2)
    integral = quad(lambda u: (np.subtract(a.parts(u), b.parts(u)) ** 2).sum(), 0, 1)[0]
    assert a.distance(b) ** 2 == pytest.approx(integral)


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="different algebras"):
        OrientedNumber(1, 1) * ModifiedNumber(1, 1)
    with pytest.raises(ValueError, match="0 or more"):
        TriangularNumber(1, -1)
