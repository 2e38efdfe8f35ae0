import numpy as np
from matplotlib.figure import Figure

from simopt.report.plots.drawing import draw_network


def draw(nodes, links, labels=None, positions=None, load=None):
    ax = Figure().subplots()
    senders, receivers = np.array(links, int).reshape(-1, 2).T
    lines = draw_network(
        ax, nodes, senders, receivers, labels=labels, positions=positions, load=load
    )
    return ax, lines, np.array(ax.collections[-1].get_offsets())


def test_both_directions_of_a_link_add_up_and_only_a_one_way_link_has_an_arrow():
    ax, lines, _ = draw(3, [(0, 1), (1, 0), (1, 2)], load=np.array([3, 4, 5]))
    assert list(lines.get_array()) == [5, 7]
    assert len(ax.texts) == 1


def test_nodes_stand_on_their_coordinates_and_one_without_stands_near_its_neighbours():
    positions = np.array([(0, -10), (40, 10), (np.nan, np.nan), (-60, 0)])
    _, _, points = draw(4, [(0, 2), (1, 2), (0, 3)], positions=positions)
    np.testing.assert_allclose(points[[0, 1, 3]], positions[[0, 1, 3]])
    assert np.linalg.norm(points[2] - (20, 0)) < 5


def test_a_network_across_the_date_line_is_not_torn_apart():
    _, _, points = draw(2, [(0, 1)], positions=np.array([(175.0, 0), (-175, 0)]))
    assert points[1, 0] - points[0, 0] == 10


def test_a_star_is_laid_out_around_its_hub():
    _, _, points = draw(9, [(0, leaf) for leaf in range(1, 9)])
    assert np.linalg.norm(points - points.mean(axis=0), axis=1).argmin() == 0


def test_one_node_without_links_is_drawn_with_its_name():
    ax, _, points = draw(1, [], labels=["$a$"], load=np.array([]))
    assert len(points) == 1
    assert [text.get_text() for text in ax.texts] == [r"\$a\$"]
