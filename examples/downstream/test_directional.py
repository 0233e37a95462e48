import numpy as np
import pytest
from directional import concentration, cone_box, log_density
from numpy.testing import assert_allclose
from scipy.stats import vonmises_fisher


@pytest.mark.parametrize(("k", "kappa"), [(2, 0.5), (3, 20.0), (40, 300.0)])
def test_the_density_and_the_estimate_are_scipys(k: int, kappa: float) -> None:
    mean = np.full(k, k**-0.5)
    points = vonmises_fisher(mean, kappa).rvs(200, random_state=0)
    expected = vonmises_fisher(mean, kappa).logpdf(points)
    assert_allclose(log_density(points, mean, kappa), expected, rtol=1e-10)
    assert_allclose(concentration(points), vonmises_fisher.fit(points)[1], rtol=1e-9)


def test_the_box_of_an_arc_has_its_ends_for_corners() -> None:
    first, last = np.radians([30, 60])
    normals = [[-np.sin(first), np.cos(first)], [np.sin(last), -np.cos(last)]]
    assert_allclose(cone_box(normals), [[0.5, 0.5], [0.75**0.5, 0.75**0.5]], atol=1e-5)


def test_an_error_in_the_headers_reaches_python() -> None:
    with pytest.raises(ValueError, match=r"signs\[1\] has length 3, not 2"):
        cone_box([[1.0, 0.0], [0.0, 1.0, 0.0]])
