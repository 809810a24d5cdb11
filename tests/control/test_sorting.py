"""The kernels' sort, against NumPy's."""

import numpy as np
import pytest

from resrcnc.compiling import kernel
from resrcnc.control.parts.sorting import new_ranking, sort_ranking


@kernel
def sort(ranking, count):
    sort_ranking(ranking, count)


@pytest.mark.parametrize("count", [0, 1, 2, 50, 3000])
def test_any_requests_are_sorted_with_their_arcs(count):
    random = np.random.default_rng(count)
    even, ties = random.normal(size=count), random.integers(3, size=count) * 1.0
    for requests in (even, ties, 0 * ties, np.exp(30 * even), np.where(ties, even, np.inf)):
        ranking = new_ranking(count)
        ranking.arc[:count], ranking.key[:count] = range(count), requests
        sort(ranking, count)
        assert sorted(ranking.arc[:count]) == list(range(count))
        np.testing.assert_array_equal(requests[ranking.arc[:count]], np.sort(requests)[::-1])
