"""Why a fitted model should not be trusted."""

from pixris.element.models.base import LowRankElement

_POOR_NMSE = 1e-2


def fit_warning(element: LowRankElement) -> str | None:
    """Return why a model from `fit_table` or `fit_samples` should not be trusted, or None."""
    if "sample_nmse" in element.notes["fit"]:
        return _sample_warning(element.notes["fit"])
    on_grid, held_out = element.notes["fit"]["grid_nmse"], element.notes["fit"]["held_out_nmse"]
    if on_grid > _POOR_NMSE:
        return f"the model misses the table by NMSE {on_grid:.2g}: it is noisy, or too sparse for its detail"
    if held_out is None or held_out > _POOR_NMSE:
        return "the angles are too sparse to predict the response between them; sample θ more finely"
    if element.notes["fit"]["top_harmonic_share"] > _POOR_NMSE:
        return "the angles are too sparse to rule out aliasing; sample φ more finely"
    return None


def _sample_warning(fit: dict[str, float]) -> str | None:
    if doubt := gap_warning(fit):
        return doubt
    if fit["held_out_nmse"] > _POOR_NMSE:
        if fit["held_out_nmse"] > 2 * fit["sample_nmse"]:
            return "the angles are too sparse to predict the response between them; add samples"
        return f"the model misses the samples by NMSE {fit['sample_nmse']:.2g}: they are noisy, or too sparse"
    if fit["worst_state_nmse"] > 3 * _POOR_NMSE:
        return f"state {fit['worst_state']} is predicted poorly: its samples are noisy, or too sparse"
    return None


def gap_warning(gaps: dict[str, float]) -> str | None:
    """Return where samples leave a hole, given their `coverage_gaps`, or None."""
    for key, what, limit in (
        ("incident_gap_deg", "incident directions", 25),
        ("outgoing_gap_deg", "outgoing directions", 25),
        ("pair_gap_deg", "pairs of directions", 35),
    ):
        if gaps[key] > limit:
            return (
                f"the angles are too sparse: some {what} are {gaps[key]:.0f}° from the nearest sample, "
                "and the held-out error does not hold there"
            )
    return None
