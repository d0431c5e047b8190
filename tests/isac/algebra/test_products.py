import numpy as np
import pytest

from campaign.isac.algebra import products
from tests.isac import references as ref


def frozen_view(array):
    """The same numbers, read-only and contiguous in neither order."""
    view = np.repeat(array, 2, axis=-1)[..., ::2]
    view.setflags(write=False)
    return view


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, frozen_view, np.real])
@pytest.mark.parametrize("rows", [0, 3])
def test_the_products_equal_their_numpy_forms_in_any_layout(form, rows):
    rng = np.random.default_rng(0)
    left, right = form(ref.gaussian(rng, 6, rows)), form(ref.gaussian(rng, 6, 4))
    powers = abs(left.conj().T @ right) ** 2
    np.testing.assert_allclose(products.gains(left, right), powers)

    floor, weights = form(rng.random(rows)), form(rng.random((rows, 2)))
    expected = powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + floor)
    np.testing.assert_allclose(products.diagonal_ratios(form(powers), floor), expected)
    expected = weights.repeat(3, axis=1) @ abs(right) ** 2
    np.testing.assert_allclose(products.weighted_energies(weights, right), expected)


@pytest.mark.parametrize("size", [1, 7, 60])
def test_whitening_inverts_the_cholesky_factor_and_keeps_its_inputs(size):
    rng = np.random.default_rng(0)
    roots, columns = 10 * ref.gaussian(rng, 2, size, 3), ref.gaussian(rng, 2, size, 4)
    interference = roots @ roots.conj().swapaxes(1, 2)
    white = products.whiten(interference, columns)
    ref.assert_close(np.linalg.cholesky(interference + np.eye(size)) @ white, columns)


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        (products.gains, (5, 2), (4, 2)),
        (products.diagonal_ratios, (3, 2), (3,)),
        (products.diagonal_ratios, (3, 3), (2,)),
        (products.weighted_energies, (2, 3), (7, 1)),
        (products.whiten, (2, 4, 4), (2, 3, 1)),
    ],
)
def test_shapes_that_do_not_fit_are_refused(function, first, second):
    with pytest.raises(ValueError, match="do not fit"):
        function(np.ones(first), np.ones(second))
