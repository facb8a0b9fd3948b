"""The beach-ball diagram of a focal mechanism, in the equal-area projection of the lower hemisphere."""

import numpy as np

from atlas.figures.spec import INK, Json, format_svg_path

RADIUS_PX = 21
MARGIN_PX = 9
_SEMICIRCLE_ANGLES = np.linspace(0, np.pi, 19)[:, None]


def compute_compression_outlines(strike_deg: float, dip_deg: float, rake_deg: float) -> list[np.ndarray]:
    """Return two rings of (east, north) rows in the unit disc.

    Filled by the even–odd rule, they cover the rays whose first motion is outward.
    """
    strike, dip, rake = np.radians([strike_deg, dip_deg, rake_deg])
    # The components of each vector are east, north and down.
    along_strike = np.array([np.sin(strike), np.cos(strike), 0])
    down_dip = np.array([np.cos(strike) * np.cos(dip), -np.sin(strike) * np.cos(dip), np.sin(dip)])
    upward_normal = np.array([np.cos(strike) * np.sin(dip), -np.sin(strike) * np.sin(dip), -np.cos(dip)])
    slip = np.cos(rake) * along_strike - np.sin(rake) * down_dip
    return [_project_hemisphere(upward_normal), _project_hemisphere(-slip)]


def _project_hemisphere(pole: np.ndarray) -> np.ndarray:
    """Return the outline of the downward rays within 90° of `pole`: half a great circle, and half the horizon."""
    azimuth = np.arctan2(pole[0], pole[1])
    radial = np.array([np.sin(azimuth), np.cos(azimuth), 0])
    transverse = np.array([np.cos(azimuth), -np.sin(azimuth), 0])
    steepest_ray = np.array([0, 0, np.hypot(pole[0], pole[1])]) - pole[2] * radial
    cosines, sines = np.cos(_SEMICIRCLE_ANGLES), np.sin(_SEMICIRCLE_ANGLES)
    rays = np.vstack([transverse * cosines + steepest_ray * sines, radial * sines - transverse * cosines])
    return rays[:, :2] / np.sqrt(1 + rays[:, 2:])


def make_beach_ball(strike_deg: float, dip_deg: float, rake_deg: float) -> list[Json]:
    """Return the shapes of the diagram, anchored in the top right corner of a plot."""
    center_px = -RADIUS_PX - MARGIN_PX
    anchor = {"xref": "paper", "yref": "paper", "xsizemode": "pixel", "ysizemode": "pixel", "xanchor": 1, "yanchor": 1}
    rings = compute_compression_outlines(strike_deg, dip_deg, rake_deg)
    path = format_svg_path([(ring * RADIUS_PX + center_px).round(1) for ring in rings])
    low, high = center_px - RADIUS_PX, center_px + RADIUS_PX
    disc = {"type": "circle", "x0": low, "x1": high, "y0": low, "y1": high}
    # The fills ignore the theme, since by convention dark means compression.
    return [
        anchor | disc | {"fillcolor": "#ffffff", "line": {"color": INK, "width": 1.2}},
        anchor | {"type": "path", "path": path, "fillrule": "evenodd", "fillcolor": "#30404f", "line": {"width": 0}},
    ]
