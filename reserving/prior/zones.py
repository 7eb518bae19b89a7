"""Geographic zones from smoothed residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans

from reserving.errors import InputError
from reserving.explain.effect_plots import new_axes, plain
from reserving.prior.coding import numbers, place_in, require_columns
from reserving.prior.levels import Grouping, residuals_by_level

# The Earth's mean radius.
EARTH_RADIUS_KM = 6371.0
# Inverse-distance weights fall with this power. At 2 or less, the many distant areas of a plane
# would together outweigh the near ones.
DISTANCE_POWER = 3
# Only this many nearest areas are used in smoothing: the others get almost no weight.
NEIGHBOURS = 60
# The number of pairs grows with the square of the areas, so the semivariogram uses only this many,
# those with the most expected claims. Their pairs are averaged in this many bands of distance.
VARIOGRAM_AREAS, BANDS = 2000, 15


class Zones(Grouping):
    """Groups areas into `zones` by the smoothed residuals of a model on `variables`.

    An area that was not seen is placed by its coordinates, if the frame has them. One without
    coordinates goes to the zone of average risk.

    Args:
        coordinates: The columns of longitude and latitude, or of x and y if not `degrees`.
        smoothing: "kriging" (ordinary) or "inverse_distance".

    Attributes:
        levels_: Each area's coordinates, residual, `smoothed` residual and zone.
        variogram_: The `semivariance` by `distance` (km for degrees), and the `fitted` curve.
    """

    def __init__(
        self,
        area: str,
        *,
        coordinates: Sequence[str] = ("longitude", "latitude"),
        variables: Sequence[str] = (),
        degrees: bool = True,
        smoothing: str = "kriging",
        zones: int = 6,
        name: str = "zone",
        seed: int = 0,
    ):
        self.area, self.coordinates, self.variables = area, coordinates, variables
        self.degrees, self.smoothing, self.zones = degrees, smoothing, zones
        self.name, self.seed = name, seed

    def fit(self, X: pd.DataFrame, y: Any, sample_weight: Any = None) -> "Zones":
        is_known = self.smoothing in ("kriging", "inverse_distance")
        if not is_known or self.zones < 2 or len(self.coordinates) != 2:
            raise InputError(
                'Zones need two coordinates, 2 zones or more, and a smoothing of "kriging" or '
                '"inverse_distance".'
            )
        require_columns(X, self.coordinates, "the zones' coordinates")
        areas, within = residuals_by_level(
            X, y, sample_weight, self.area, self.variables, self.seed
        )
        place = place_in(areas.index, X[self.area])
        for name in self.coordinates:
            means = pd.Series(numbers(X, name)).groupby(place).mean()
            areas[name] = means.reindex(range(len(areas))).to_numpy()
        points = self._points(areas)
        is_placed = ~np.isnan(points).any(axis=1)
        if len(np.unique(points[is_placed], axis=0)) < 4:
            raise InputError(f'Fewer than 4 areas of "{self.area}" have coordinates. Supply them.')
        self.points_, self.residual_ = points[is_placed], areas["residual"].to_numpy()[is_placed]
        self.noise_ = within / areas["expected"].to_numpy()[is_placed]
        self.variogram_, self.curve_ = fit_variogram(self.points_, self.residual_, self.noise_)
        areas["smoothed"] = self._smooth(points)
        smoothed = areas["smoothed"].round(9).to_numpy()
        means = KMeans(min(self.zones, len(set(smoothed))), n_init=10, random_state=self.seed)
        cluster = means.fit_predict(smoothed[:, None], sample_weight=areas["expected"])
        return self._set_groups(areas, smoothed, cluster)

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        place = self._positions(X, self.area, "the zones")
        smoothed = np.append(self.levels_["smoothed"], 1.0)[place]
        if (place < 0).any() and all(name in X for name in self.coordinates):
            locations, location = np.unique(self._points(X[place < 0]), axis=0, return_inverse=True)
            smoothed[place < 0] = self._smooth(locations)[location.ravel()]
        return self._labels(smoothed, X.index)

    def plot(self, *, axes: Any = None) -> Any:
        """A map of the areas, coloured by zone. It returns the matplotlib figure."""
        from matplotlib import colormaps

        axes, (x, y) = new_axes(axes, height=4.8), self.coordinates
        size = float(np.clip(25_000 / len(self.levels_), 1, 60))
        for zone, areas in self.levels_.groupby(self.name, observed=True):
            colour = colormaps["viridis_r"]((int(zone) - 1) / max(self.groups_ - 1, 1))
            axes.scatter(areas[x], areas[y], size, color=colour, label=zone, linewidths=0)
        aspect = 1 / np.cos(np.radians(self.levels_[y].mean())) if self.degrees else 1
        axes.set(xlabel=plain(x), ylabel=plain(y), aspect=aspect)
        axes.legend(
            title="Low risk to high", loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        return axes.figure

    def _points(self, frame: pd.DataFrame) -> np.ndarray:
        x, y = (numbers(frame, name) for name in self.coordinates)
        if not self.degrees:
            return np.column_stack([x, y])
        if np.any(np.abs(x) > 360) or np.any(np.abs(y) > 90):
            raise InputError(
                f"{' and '.join(self.coordinates)} are not a longitude and a latitude in degrees. "
                "Swap them, or set degrees = false."
            )
        x, y = np.radians(x), np.radians(y)
        return EARTH_RADIUS_KM * np.column_stack(
            [np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)]
        )

    def _smooth(self, targets: np.ndarray) -> np.ndarray:
        """The weighted mean of nearby areas' residuals at each point, or 1 without coordinates.

        The weights are those of kriging, or else 1 / (distance^3 x sampling variance).
        """
        smoothed, tree = np.ones(len(targets)), KDTree(self.points_)
        locations = np.unique(self.points_, axis=0)
        # An area's distance from itself is 0, so distances are floored at the median spacing.
        spacing = np.median(KDTree(locations).query(locations, 2)[0][:, 1])
        placed = np.flatnonzero(~np.isnan(targets).any(axis=1))
        for rows in np.array_split(placed, len(placed) // 500 + 1):
            distance, near = tree.query(targets[rows], min(NEIGHBOURS, tree.n))
            if self.smoothing == "kriging":
                weight = kriging_weights(
                    self.points_[near], distance, self.noise_[near], self.curve_
                )
            else:
                weight = np.maximum(distance, spacing) ** -DISTANCE_POWER / self.noise_[near]
            smoothed[rows] = (weight * self.residual_[near]).sum(axis=1) / weight.sum(axis=1)
        return smoothed


def fit_variogram(
    points: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> tuple[pd.DataFrame, tuple[float, float, float]]:
    """The empirical semivariogram, and the (nugget, sill, range) of the curve fitted to it.

        semivariance of a pair = ((z1 - z2)^2 - noise1 - noise2) / 2
        curve at distance d    = nugget + sill x (1 - exp(-d / range))

    `noise` is each value's sampling variance. Taking it off, and weighting each pair by 1 / (noise1
    + noise2), keeps small areas from drowning the pattern (Monestiez et al., 2006). The curve is
    fitted by weighted non-negative least squares, over a grid of ranges.
    """
    kept = np.argsort(noise, kind="stable")[:VARIOGRAM_AREAS]
    first, second = (kept[side] for side in np.triu_indices(len(kept), 1))
    distance, pair_noise = pdist(points[kept]), noise[first] + noise[second]
    # The farther half of the pairs is dropped: it reflects the region's edges, not distance.
    is_near = distance <= np.median(distance[distance > 0])
    band = np.ceil(distance / distance[is_near].max() * BANDS)
    half_square = ((values[first] - values[second]) ** 2 - pair_noise) / 2
    pairs = pd.DataFrame({"distance": distance, "semivariance": half_square, "weight": 1.0})
    sums = pairs.div(pair_noise, axis=0)[is_near].groupby(band[is_near]).sum()
    table = sums[["distance", "semivariance"]].div(sums["weight"], axis=0).reset_index(drop=True)
    root, fits = np.sqrt(sums["weight"].to_numpy()), []
    for range_ in table["distance"].max() * np.geomspace(0.02, 1, 30):
        terms = np.column_stack([np.ones(len(table)), -np.expm1(-table["distance"] / range_)])
        levels, error = nnls(terms * root[:, None], table["semivariance"] * root)
        fits.append((error, (*levels, range_), terms @ levels))
    _, curve, table["fitted"] = min(fits, key=lambda fit: fit[0])
    return table, curve


def kriging_weights(
    points: np.ndarray, distance: np.ndarray, noise: np.ndarray, curve: tuple[float, float, float]
) -> np.ndarray:
    """Ordinary kriging weights (Cressie, 1993), with a row for each target point.

    With the covariance C(d) = sill x exp(-d / range), the weights w and a multiplier u solve:

        (C between neighbours + diag(noise + nugget)) w + u = C to the target,    sum w = 1

    The nugget is treated as noise, so that an area's own value is smoothed too.
    """
    nugget, sill, range_ = curve
    size = distance.shape[1]
    pair_distance = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    system = np.ones((len(points), size + 1, size + 1))
    system[:, :-1, :-1] = sill * np.exp(-pair_distance / range_) + (noise + nugget)[
        ..., None
    ] * np.eye(size)
    system[:, -1, -1] = 0
    target_covariance = np.column_stack([sill * np.exp(-distance / range_), np.ones(len(points))])
    return np.linalg.solve(system, target_covariance[..., None])[:, :-1, 0]
