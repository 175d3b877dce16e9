import numpy as np

from kernels.continuation.boundaries import NO_LABEL, distances_to, find_edges, stretches


def test_edges_are_matched_only_to_a_line_within_a_cell():
    labels = np.zeros((10, 6), int)
    labels[3:], labels[8:], labels[7, 0] = 1, 2, NO_LABEL
    midpoints = find_edges(labels, np.ones(labels.shape), 1.4).midpoints
    near, far = (distances_to(midpoints, np.array([[x, 0], [x, 5]]))[0] < np.inf for x in (3.4, 6.4))
    assert (midpoints[near].tolist(), far.any()) == ([[2.5, y] for y in range(6)], False)
    (loose,) = stretches(midpoints[~near])
    assert midpoints[~near][loose].tolist() == [[7.5, y] for y in range(1, 6)]


def test_a_period_that_doubles_makes_an_edge_and_one_that_only_rises_steeply_does_not():
    periods = np.array([[10, 10.1, 10.2, 20.6, 20.8, 31, 60, 130]])
    assert find_edges(np.zeros(periods.shape, int), periods, 1.4).midpoints.tolist() == [[0, 2.5]]
