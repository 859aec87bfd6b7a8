import polars as pl

from gridmorrow.tasks.report.page import Page, Plot, Section, Table, page_html
from gridmorrow.tasks.report.plots import new_figure


def test_users_text_stays_text():
    name = "<script>alert(1)</script> $\\bad{$"
    figure, (axes,) = new_figure()
    axes.set_title(name)
    blocks = [name, Table("t", name, pl.DataFrame({name: [name]})), Plot("p", name, figure)]
    html = page_html(Page(name, name, {name: name}, [name], [name], [Section(name, blocks)]))
    assert "<script>" not in html
    assert html.count("&lt;script&gt;") == 14


def test_a_column_shares_its_decimals_and_shows_gaps_as_blank():
    frame = pl.DataFrame({"kw": [12.34, -0.01, None], "pu": [0.00123, float("nan"), 0.001]})
    assert Table("t", "", frame).cells() == [["12.3", "0.00123"], ["0.0", ""], ["", "0.00100"]]
