"""The one pipeline, from a sequence in memory to its results. The build and the notebook both call it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from atlas.analysis.clustering import Clustering
from atlas.analysis.duration import BackgroundReturn
from atlas.analysis.exponent import ExponentFit
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.magnitudes import StableB, is_at_least
from atlas.analysis.moment import MomentBudget
from atlas.analysis.reference_sigma import ReferenceSigma
from atlas.analysis.sigma_results import SigmaCurve
from atlas.catalog import Catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.catalog.write import format_catalog_csv
from atlas.results.calibration import choose_calibration
from atlas.results.deactivation import build_deactivation_section, fit_reference_sigma, fit_sigma
from atlas.results.decay import build_decay_sections, fit_headline_exponent
from atlas.results.duration import fit_duration
from atlas.results.encoding import RESULTS_FORMAT_VERSION, Reasons, from_json_value, to_json_value, try_estimate
from atlas.results.forecast import build_forecast_section
from atlas.results.headline import Headline, choose_headline
from atlas.results.issued import IssuedForecast, build_zone_record
from atlas.results.magnitudes import build_magnitudes_section, fit_b
from atlas.results.moment import EventMoments, build_moment_section, compute_event_moments, compute_moment_budget
from atlas.results.quality import build_published_section, build_quality_section
from atlas.results.rupture import EarlyZone, build_rupture_section, measure_early_zone
from atlas.results.schema import Analyses, Results
from atlas.results.selection import select_for_fits
from atlas.results.sensitivity import MIN_SENSITIVITY_EVENTS, Variant, build_variant, generate_variations
from atlas.results.sequence import build_mainshocks_section, build_sequence_section, build_sheet_section
from atlas.results.space import build_space_section
from atlas.sequence.select import Sequence, select_from_surroundings, select_sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sheet.load import load_sheet
from atlas.sheet.schema import Settings
from atlas.threads import limit_blas_threads
lazy from atlas.catalog.read import read_catalog


class Analysis:
    """Each stage is computed when it is first asked for, so that the headline alone costs only what it needs."""

    def __init__(self, settings: Settings, sequence: Sequence) -> None:
        self.settings, self.sequence = settings, sequence
        self.reasons: Reasons = {}  # why a part is missing or limited, by its dotted key

    @cached_property
    def selection(self) -> FitSelection:
        return select_for_fits(self.settings.sheet, self.sequence, self.reasons)

    @cached_property
    def exponent(self) -> ExponentFit | None:
        return fit_headline_exponent(self.selection, self.reasons)

    @property
    def clustering(self) -> Clustering | None:
        return self.exponent.clustering if self.exponent else None

    @cached_property
    def reference_sigma(self) -> tuple[ReferenceSigma, float] | tuple[None, None]:
        """The headline's σ, and the factor that converts σ(t) to its threshold."""
        estimate = try_estimate(self.reasons, "headline.sigma", fit_reference_sigma, self.selection, self.sequence)
        return estimate or (None, None)

    @cached_property
    def sigma(self) -> SigmaCurve | None:
        arguments = self.selection, self.selection.min_magnitude, self.clustering, self.reasons
        curve = try_estimate(self.reasons, "deactivation", fit_sigma, *arguments)
        reference, scale = self.reference_sigma
        return (
            replace(curve, reference_magnitude=reference.min_magnitude, scale=scale) if curve and reference else curve
        )

    @cached_property
    def moments(self) -> EventMoments:
        return compute_event_moments(self.settings, self.sequence)

    @cached_property
    def budget(self) -> MomentBudget:
        return compute_moment_budget(self.moments, self.sequence)

    @cached_property
    def b(self) -> StableB | None:
        return fit_b(self.selection)

    @cached_property
    def duration(self) -> BackgroundReturn | None:
        return fit_duration(self.sequence, self.selection, self.reasons)

    @cached_property
    def zone(self) -> EarlyZone | None:
        return try_estimate(
            self.reasons, "rupture.zone", measure_early_zone, self.sequence, self.budget.mainshock_magnitude
        )

    @cached_property
    def headline(self) -> Headline:
        return choose_headline(self)

    @cached_property
    def sensitivity(self) -> list[Variant]:
        """The headline of this sheet with one key of its selection changed, for each of a few keys."""
        surroundings = self.sequence.surroundings
        if surroundings is None or len(self.selection.select_fitted_days()) < MIN_SENSITIVITY_EVENTS:
            return []
        variants = []
        for choice, keys in generate_variations(self.settings.sheet.selection, surroundings, self.selection):
            settings = self.settings.with_selection(keys)
            varied = Analysis(settings, select_from_surroundings(settings, surroundings))
            variants.append(build_variant(choice, keys, self, varied))
        return variants

    @cached_property
    def current(self) -> IssuedForecast | None:
        """The forecast from the catalogue's end, while the sequence runs. A swarm has none."""
        sequence = self.sequence
        is_running = sequence.observed_days < sequence.planned_days and not sequence.interruption
        return IssuedForecast(self.settings, sequence) if is_running and not find_swarm_evidence(sequence) else None

    @cached_property
    def results(self) -> Results:
        """The results as the pages see them: loaded from `results_json`, and so rounded like it."""
        return from_json_value(Results, self.results_json)

    @cached_property
    def results_json(self) -> dict[str, Any]:
        """The content of `results.json`. It depends on the settings and the events alone."""
        with limit_blas_threads():
            return to_json_value(self._assemble_results())

    def _assemble_results(self) -> Results:
        settings, sequence, selection, reasons = self.settings, self.sequence, self.selection, self.reasons
        sheet = settings.sheet
        # The pages list the reasons in the order in which these calls add them.
        magnitudes = try_estimate(
            reasons, "magnitudes", build_magnitudes_section, selection, self.b, self.aftershocks.magnitude_type, reasons
        )
        restarts = self.sigma.restarts if self.sigma else []
        omori, models, decay = build_decay_sections(selection, self.exponent, restarts, sheet.secondary, reasons)
        deactivation = None
        if self.sigma:
            deactivation = build_deactivation_section(
                self.sigma, selection, self.clustering, sheet.deactivation, reasons
            )
        first_shock = sequence.shocks[0]
        choice = choose_calibration(settings.calibration, first_shock.time, first_shock.latitude, first_shock.longitude)
        forecast = build_forecast_section(
            selection, reasons, build_zone_record(settings, sequence), self.current, sheet.daily_scheme, choice
        )
        moment = build_moment_section(sheet, sequence, selection, self.moments, self.budget, self.duration, reasons)
        analyses = Analyses(
            format=RESULTS_FORMAT_VERSION,
            sheet=build_sheet_section(settings, sequence),
            mainshocks=build_mainshocks_section(sequence),
            headline=self.headline,
            sensitivity=self.sensitivity,
            sequence=build_sequence_section(settings, sequence, selection),
            magnitudes=magnitudes,
            deactivation=deactivation,
            omori=omori,
            models=models,
            decay=decay,
            forecast=forecast,
            moment=moment,
            rupture=build_rupture_section(self.zone, sequence, self.budget.mainshock_magnitude, sheet.faults),
            space=build_space_section(sequence, selection, self.zone, reasons),
        )
        return Results(
            **vars(analyses),
            quality=build_quality_section(analyses),
            published=build_published_section(sheet.published, analyses),
            notes={key: reason.text for key, reason in reasons.items()},
            reasons=reasons,
        )

    @cached_property
    def aftershocks(self) -> Catalog:
        return self.sequence.events.take(self.sequence.window)

    @cached_property
    def events(self) -> dict[str, np.ndarray]:
        """The columns that the figures draw of each aftershock, and whether the decay laws were fitted to it."""
        events, selection = self.aftershocks, self.selection
        columns = {name: getattr(events, name) for name in ("latitude", "longitude", "depth_km", "magnitude")}
        is_fitted = is_at_least(events.magnitude, selection.min_magnitude) & (selection.days >= selection.start_days)
        is_fitted &= selection.recorded_mask
        return {"days": selection.days, **columns, "fitted": is_fitted}

    def format_aftershocks_csv(self) -> str:
        extra = {"days": self.events["days"].round(9), "fitted": self.events["fitted"]}
        return format_catalog_csv(self.aftershocks, extra=extra)


def load_sheet_analysis(path: Path, root: Path) -> Analysis:
    """Return the analysis of one sheet of the atlas in `root`, outside a build."""
    file = load_sheet(path, root)
    catalog = read_catalog(file.resolve_catalog_files(root), file.catalog, file.sheet.mainshock.time)
    tensor_paths = file.resolve_catalog_files(root, "moment_tensors")
    return Analysis(file, select_sequence(file, catalog, read_moment_tensors(tensor_paths) if tensor_paths else None))


def analyse_sheet(path: Path | str) -> dict[str, Any]:
    """Analyse one sheet of an atlas.

    Parameters
    ----------
    path
        The sheet's file, ROOT/sheets/<id>.yaml.

    Returns
    -------
    dict
        The content of its `results.json`. An InputError holds the problems of the sheet and its catalogue.
    """
    return load_sheet_analysis(Path(path), Path(path).absolute().parent.parent).results_json
