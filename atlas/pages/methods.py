"""The values that the Methods page takes from the code, so that its text cannot differ from the analysis."""

from typing import Any

from atlas import errors
from atlas.analysis import (
    background,
    backtest,
    census_trends,
    completeness,
    corridor,
    daily_scheme,
    depths,
    detection,
    duration,
    exponent,
    forecast,
    forecast_input,
    magnitudes,
    moment,
    productivity,
    realtime,
    reasenberg_jones,
    reference_sigma,
    restarts,
    rupture,
    sigma,
    sigma_shape,
    space,
    spatial_forecast,
    threshold,
)
from atlas.analysis.laws import omori, ranking, secondary
from atlas.analysis.length_relations import RELATIONS
from atlas.results import magnitudes as magnitudes_results
from atlas.results import quality, sensitivity
from atlas.results import space as space_results
from atlas.results.forecast import CALIBRATED_BEFORE, MODELS
from atlas.sequence import gaps, geometry, swarms, tectonic_setting, zones
from atlas.survey import census_rule


def get_methods_context() -> dict[str, Any]:
    return {
        "constants": _collect_constants(),
        "relations": RELATIONS,
        "forecast_models": MODELS,
        "calibrated_before": CALIBRATED_BEFORE,
    }


def _collect_constants() -> dict[str, dict[str, Any]]:
    """Return the constants that templates/methods/ reads as `constants.<module>.<NAME>`."""
    return {
        "background": {
            "EARLIER_SEQUENCE_P": background.EARLIER_SEQUENCE_P,
            "EARLIER_SEQUENCE_P_ERROR": background.EARLIER_SEQUENCE_P_ERROR,
        },
        "backtest": {"EARLY_HOURS": backtest.EARLY_HOURS},
        "census_rule": {
            "DEPTH_RANGE_KM": census_rule.DEPTH_RANGE_KM,
            "MARGIN_KM": census_rule.MARGIN_KM,
            "MIN_RUPTURE_KM": census_rule.MIN_RUPTURE_KM,
            "SHALLOW_KM": census_rule.SHALLOW_KM,
            "WINDOW_DAYS": census_rule.WINDOW_DAYS,
        },
        "census_trends": {
            "EARLY_DAYS": census_trends.EARLY_DAYS,
            "MAGNITUDE_RANGE": census_trends.MAGNITUDE_RANGE,
            "SIGMA_START_DAYS": census_trends.SIGMA_START_DAYS,
        },
        "reference_sigma": {
            "MAGNITUDE_DIFFERENCE": reference_sigma.MAGNITUDE_DIFFERENCE,
            "MB_INTERCEPT": reference_sigma.MB_INTERCEPT,
            "MB_SLOPE": reference_sigma.MB_SLOPE,
            "MIN_COUNT": reference_sigma.MIN_COUNT,
            "PRIOR_ERRORS": reference_sigma.PRIOR_ERRORS,
        },
        "completeness": {
            "BIN": completeness.BIN,
            "COMPLETE_SHARE": completeness.COMPLETE_SHARE,
            "CURVATURE_CORRECTION": completeness.CURVATURE_CORRECTION,
            "MAX_MISSED": completeness.MAX_MISSED,
            "OPENING_DAYS": completeness.OPENING_DAYS,
            "OPENING_EVENTS": completeness.OPENING_EVENTS,
            "REGIONAL_BELOW": completeness.REGIONAL_BELOW,
            "STABILITY_BINS": completeness.STABILITY_BINS,
        },
        "corridor": {"QUIET_MONTHS": corridor.QUIET_MONTHS},
        "daily_scheme": {"REFIT_GROWTH": daily_scheme.REFIT_GROWTH},
        "depths": {
            "MIN_DEPTHS": depths.MIN_DEPTHS,
            "MIN_DEPTH_SHARE": depths.MIN_DEPTH_SHARE,
            "USUAL_FIXED_KM": depths.USUAL_FIXED_KM,
        },
        "detection": {
            "MAX_AFTERSHOCKS": detection.MAX_AFTERSHOCKS,
            "MIN_DETECTION_EVENTS": detection.MIN_DETECTION_EVENTS,
        },
        "duration": {"QUIET_DAYS": duration.QUIET_DAYS},
        "errors": {"MIN_EVENTS": errors.MIN_EVENTS, "MIN_FIT_EVENTS": errors.MIN_FIT_EVENTS},
        "exponent": {
            "MAX_C_DAYS": exponent.MAX_C_DAYS,
            "PARENT_COUNT": exponent.PARENT_COUNT,
            "PRIORS": exponent.PRIORS,
            "SYSTEMATIC_ERROR": exponent.SYSTEMATIC_ERROR,
        },
        "forecast": {
            "B_DEVIATION": forecast.B_DEVIATION,
            "NETWORK_B": forecast.NETWORK_B,
            "DEEP_FACTOR": forecast.DEEP_FACTOR,
            "DEEP_KM": forecast.DEEP_KM,
        },
        "forecast_input": {
            "FEED_MAGNITUDE": forecast_input.FEED_MAGNITUDE,
            "FEED_MAGNITUDE_SCALE": forecast_input.FEED_MAGNITUDE_SCALE,
            "FEED_ODDS": forecast_input.FEED_ODDS,
            "GENERIC_B": forecast_input.GENERIC_B,
            "MAGNITUDE_STEP": forecast_input.MAGNITUDE_STEP,
        },
        "gaps": {
            "ALWAYS_DAYS": gaps.ALWAYS_DAYS,
            "MIN_DAYS": gaps.MIN_DAYS,
            "MIN_SHARE": gaps.MIN_SHARE,
            "MISSING_EVENTS": gaps.MISSING_EVENTS,
        },
        "geometry": {
            "DEFAULT_DAYS": geometry.DEFAULT_DAYS,
            "FORESHOCK_DAYS": geometry.FORESHOCK_DAYS,
            "LOCAL_ERRORS_KM": geometry.LOCAL_ERRORS_KM,
            "LOCATION_ERROR_KM": geometry.LOCATION_ERROR_KM,
            "SAME_KM": geometry.SAME_KM,
            "SAME_SECONDS": geometry.SAME_SECONDS,
        },
        "magnitudes": {
            "MAX_MISSED_FOR_B": magnitudes_results.MAX_MISSED_FOR_B,
            "MIN_EVENTS_LEFT": magnitudes.MIN_EVENTS_LEFT,
            "SCALE_ERROR": magnitudes.SCALE_ERROR,
            "USUAL_B": magnitudes.USUAL_B,
        },
        "moment": {
            "DIVERGING_B": moment.DIVERGING_B,
            "JMA": moment.JMA,
            "MAGNITUDE_ERROR": moment.MAGNITUDE_ERROR,
            "MEASURED_ERROR": moment.MEASURED_ERROR,
            "RECURRENCE_BIN_WIDTH": moment.RECURRENCE_BIN_WIDTH,
            "SCALE_ERROR": moment.SCALE_ERROR,
        },
        "omori": {"MAX_P": omori.MAX_P},
        "productivity": {"MIN_PEERS": productivity.MIN_PEERS, "PEER_RANGE": productivity.PEER_RANGE},
        "quality": {
            "MIN_AFTERSHOCK_SHARES": quality.MIN_AFTERSHOCK_SHARES,
            "MIN_EVENT_COUNTS": quality.MIN_EVENT_COUNTS,
            "MIN_FIT_P_VALUES": quality.MIN_FIT_P_VALUES,
            "MIN_RECORDED_SHARES": quality.MIN_RECORDED_SHARES,
            "MIN_TYPE_OVERLAPS": quality.MIN_TYPE_OVERLAPS,
            "MIN_STEPS_PER_DAY": quality.MIN_STEPS_PER_DAY,
            "MIN_WINDOW_DAYS": quality.MIN_WINDOW_DAYS,
        },
        "ranking": {"EVENTS_PER_PARAMETER": ranking.EVENTS_PER_PARAMETER},
        "realtime": {"COMPLETE_AFTER_SHARE": realtime.COMPLETE_AFTER_SHARE, "UNREVISED_DAYS": realtime.UNREVISED_DAYS},
        "reasenberg_jones": {
            "GENERIC_C_DAYS": reasenberg_jones.GENERIC_C_DAYS,
            "SIGMA_0": reasenberg_jones.SIGMA_0,
            "SIGMA_1": reasenberg_jones.SIGMA_1,
            "MIN_DEVIATION_MAGNITUDE": reasenberg_jones.MIN_DEVIATION_MAGNITUDE,
        },
        "restarts": {"MIN_BURST_SIZE": restarts.MIN_BURST_SIZE, "MIN_RATE_RATIO": restarts.MIN_RATE_RATIO},
        "rupture": {
            "GENTLE_DIP_DEG": rupture.GENTLE_DIP_DEG,
            "MEASURED_EVENTS": rupture.MEASURED_EVENTS,
            "MIN_ELONGATION": rupture.MIN_ELONGATION,
            "PLANE_ERROR_DEG": rupture.PLANE_ERROR_DEG,
            "TRIMMED_SHARE": rupture.TRIMMED_SHARE,
        },
        "secondary": {"MAX_SECONDARY_SEQUENCES": secondary.MAX_SECONDARY_SEQUENCES},
        "swarms": {
            "LEAD_EVENTS": swarms.LEAD_EVENTS,
            "LEAD_MAGNITUDE": swarms.LEAD_MAGNITUDE,
            "RIVALS": swarms.RIVALS,
            "RIVAL_MAGNITUDE": swarms.RIVAL_MAGNITUDE,
            "SPAN_DAYS": swarms.SPAN_DAYS,
        },
        "sensitivity": {
            "LATER_START_DAYS": sensitivity.LATER_START_DAYS,
            "MIN_SENSITIVITY_EVENTS": sensitivity.MIN_SENSITIVITY_EVENTS,
            "SHORTER_WINDOW": sensitivity.SHORTER_WINDOW,
            "THRESHOLD_STEP": sensitivity.THRESHOLD_STEP,
            "TIGHTER_ZONE": sensitivity.TIGHTER_ZONE,
            "WIDER_ZONES": sensitivity.WIDER_ZONES,
        },
        "sigma": {
            "MIN_AFTERSHOCK_SHARE": sigma.MIN_AFTERSHOCK_SHARE,
            "MIN_REMAINING_EVENTS": sigma.MIN_REMAINING_EVENTS,
            "RESOLUTION": sigma.RESOLUTION,
            "SAMPLE_COUNT": sigma.SAMPLE_COUNT,
        },
        "sigma_shape": {
            "DEPARTURE_FACTOR": sigma_shape.DEPARTURE_FACTOR,
            "MAX_LEVEL_DRIFT": sigma_shape.MAX_LEVEL_DRIFT,
            "MIN_DRIFT_ERRORS": sigma_shape.MIN_DRIFT_ERRORS,
            "MIN_FALL": sigma_shape.MIN_FALL,
            "MIN_SHAPE_EVENTS": sigma_shape.MIN_SHAPE_EVENTS,
        },
        "space": {
            "EVENTS_FOR_PARTS": space_results.EVENTS_FOR_PARTS,
            "LISTED_FORESHOCKS": space_results.LISTED_FORESHOCKS,
            "MAX_P_DIFFERENCE": space.MAX_P_DIFFERENCE,
            "MAX_SLICES": space.MAX_SLICES,
            "MEASURED_SHARE": space.MEASURED_SHARE,
            "MIN_SLICES": space.MIN_SLICES,
            "SLICE_EVENTS": space.SLICE_EVENTS,
            "TAIL_SHARE": space.TAIL_SHARE,
            "UNKNOWN_SHARE": space.UNKNOWN_SHARE,
        },
        "tectonic_setting": {
            "CRUSTAL_FAULT_KM": tectonic_setting.CRUSTAL_FAULT_KM,
            "CRUST_KM": tectonic_setting.CRUST_KM,
            "TRENCH_DEPTH_KM": tectonic_setting.TRENCH_DEPTH_KM,
            "MEGATHRUST_KM": tectonic_setting.MEGATHRUST_KM,
            "PLATE_RUN_KM": tectonic_setting.PLATE_RUN_KM,
            "SLAB_KM": tectonic_setting.SLAB_KM,
        },
        "spatial_forecast": {"UNIFORM_SHARE": spatial_forecast.UNIFORM_SHARE},
        "threshold": {"THRESHOLD_TARGETS": threshold.THRESHOLD_TARGETS},
        "zones": {
            "DEPTH_REACH_KM": zones.DEPTH_REACH_KM,
            "EARLY_DAYS": zones.EARLY_DAYS,
            "LONG_RUPTURE": zones.LONG_RUPTURE,
        },
    }
