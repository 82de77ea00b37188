from wafercal.report import assets
from wafercal.report.plotly_bundle import quick_to_start


def test_our_types_of_plot_are_loaded_and_the_heavy_ones_are_not(page):
    page.add_script_tag(content=assets.script())
    types = set(page.evaluate("Object.keys(Plotly.PlotSchema.get().traces)"))
    assert types >= {"scatter", "bar", "heatmap", "histogram"}
    assert not types & {"scatter3d", "scattergl", "scattermap"}


def test_a_bundle_of_another_shape_is_left_as_it_is():
    bundle = "var Plotly = (() => { core.register([bar(), box()]); return core; })();"
    assert quick_to_start(bundle) == bundle
