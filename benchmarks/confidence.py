"""What the confidence level buys and costs under nightly plans, as a table and a plot."""

from pathlib import Path

from matplotlib.figure import Figure
from operated_sites import TEST_DAYS, argument_parser, load_site

LEVELS_PCT = (90, 95, 99)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("sites", nargs="+", choices=list(TEST_DAYS))
    parser.add_argument("--plot", type=Path, default=Path("docs/images/confidence.png"))
    arguments = parser.parse_args()
    figure = Figure(figsize=(3.4 * len(arguments.sites), 3), layout="constrained")
    for name, axes in zip(
        arguments.sites, figure.subplots(1, len(arguments.sites), squeeze=False)[0], strict=True
    ):
        site = load_site(name, arguments)
        runs = [site.with_schedule(confidence_pct=level).run("nightly") for level in LEVELS_PCT]
        points = [(each.run.cost, each.new_peaks + each.standby_starts) for each in runs]
        print(name, *zip(LEVELS_PCT, points, strict=True), flush=True)
        axes.plot(*zip(*points, strict=True), "o-")
        for level, point in zip(LEVELS_PCT, points, strict=True):
            axes.annotate(f"{level} %", point, xytext=(5, 5), textcoords="offset points")
        event = "New peaks" if site.settings.site.grid else "Standby starts"
        axes.set(title=name, xlabel=f"Cost, {site.settings.currency}", ylabel=event)
        axes.margins(0.25)
        axes.set_ylim(bottom=0)
        axes.locator_params(nbins=4, integer=True)
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
