"""All the figures of one sheet."""

from atlas.figures import decay, forecast, magnitudes, maps, moment, sensitivity, sigma, space
from atlas.figures.events import EventColumns
from atlas.figures.spec import Figure
from atlas.results.schema import Results
from atlas.survey.catalogues import Catalogues


def build_sheet_figures(results: Results, events: EventColumns, comparison: Catalogues | None) -> dict[str, Figure]:
    """Return the figures by id, without those that would be empty.

    `comparison` holds the sheets of the same earthquake from other catalogues.
    """
    figures = [
        sensitivity.build_sigma_figure_with_variants(results),
        sensitivity.build_sensitivity_figure(results),
        sigma.build_doublet_figure(results),
        sigma.build_thresholds_figure(results),
        sigma.build_classic_figure(results),
        sigma.build_catalogs_figure(comparison) if comparison else None,
        maps.build_map_figure(results, events),
        magnitudes.build_timeline_figure(results, events),
        magnitudes.build_frequency_figure(results),
        space.build_distance_figure(results, events),
        space.build_parts_figure(results),
        *space.build_section_figures(results, events),
        decay.build_rate_figure(results),
        decay.build_count_figure(results),
        *decay.build_residual_figures(results),
        moment.build_cumulative_figure(results),
        moment.build_duration_figure(results),
        moment.build_monthly_figure(results),
        moment.build_recurrence_figure(results),
        moment.build_budget_figure(results),
        space.build_length_figure(results),
        *forecast.draw_backtest_figures(results),
        forecast.draw_daily_figure(results),
    ]
    return {figure.id: figure for figure in figures if figure}
