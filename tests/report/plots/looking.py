"""Reading a drawn figure."""

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def line_named(ax, name):
    (line,) = (line for line in ax.lines if line.get_label() == name)
    return line


def assert_tidy(figure):
    """Nothing is cut off at the edge, and neither legend nor caption covers a panel."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    ink, page = figure.get_tightbbox(renderer), figure.bbox_inches
    assert (ink.min >= page.min).all()
    assert (ink.max <= page.max).all()
    panels = [ax.get_tightbbox(renderer) for ax in figure.axes]
    for words in (*figure.legends, *figure.texts):
        assert not words.get_window_extent(renderer).count_overlaps(panels)
    if legend := figure.axes[0].get_legend():
        assert not legend.get_window_extent(renderer).count_overlaps([a.bbox for a in figure.axes])
