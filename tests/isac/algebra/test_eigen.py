import numpy as np
import pytest

from campaign.isac.algebra.eigen import eigen
from tests.isac import references as ref


@pytest.mark.parametrize("size", [1, 2, 5, 6, 7])
@pytest.mark.parametrize("rank", [0, 1, 9])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e9])
def test_it_agrees_with_lapack(size, rank, scale):
    rng = np.random.default_rng(0)
    roots = scale * ref.gaussian(rng, 20, size, rank) * 10 ** rng.uniform(-3, 0, (20, size, 1))
    matrices = roots @ roots.conj().swapaxes(1, 2)
    values, vectors = eigen(matrices)
    adjoint = vectors.conj().swapaxes(1, 2)
    ref.assert_close(values, np.linalg.eigvalsh(matrices), 1e-13)
    ref.assert_close(vectors * values[:, None] @ adjoint, matrices, 1e-13)
    ref.assert_close(adjoint @ vectors, np.broadcast_to(np.eye(size), vectors.shape), 1e-13)
