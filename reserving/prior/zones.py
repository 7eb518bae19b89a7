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

EARTH_RADIUS_KM = 6371.0
POWER = 3
# Farther areas than the nearest of these add next to nothing.
NEIGHBOURS = 60
# The semivariogram takes every pair of this many areas, the heaviest, in this many bands.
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
            spots, spot = np.unique(self._points(X[place < 0]), axis=0, return_inverse=True)
            smoothed[place < 0] = self._smooth(spots)[spot.ravel()]
        return self._labels(smoothed, X.index)

    def plot(self, *, axes: Any = None) -> Any:
        """A map of the areas, coloured by zone. It returns the matplotlib figure."""
        from matplotlib import colormaps

        axes, (x, y) = new_axes(axes, height=4.8), self.coordinates
        size = float(np.clip(25_000 / len(self.levels_), 1, 60))
        for zone, areas in self.levels_.groupby(self.name, observed=True):
            colour = colormaps["viridis_r"]((int(zone) - 1) / max(self.groups_ - 1, 1))
            axes.scatter(areas[x], areas[y], size, color=colour, label=zone, linewidths=0)
        stretch = 1 / np.cos(np.radians(self.levels_[y].mean())) if self.degrees else 1
        axes.set(xlabel=plain(x), ylabel=plain(y), aspect=stretch)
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
        smoothed, tree = np.ones(len(targets)), KDTree(self.points_)
        spots = np.unique(self.points_, axis=0)
        # An area lies at no distance from itself, so it counts as its nearest neighbour would.
        spacing = np.median(KDTree(spots).query(spots, 2)[0][:, 1])
        placed = np.flatnonzero(~np.isnan(targets).any(axis=1))
        for rows in np.array_split(placed, len(placed) // 500 + 1):
            distance, near = tree.query(targets[rows], min(NEIGHBOURS, tree.n))
            if self.smoothing == "kriging":
                weight = kriging_weights(
                    self.points_[near], distance, self.noise_[near], self.curve_
                )
            else:
                weight = np.maximum(distance, spacing) ** -POWER / self.noise_[near]
            smoothed[rows] = (weight * self.residual_[near]).sum(axis=1) / weight.sum(axis=1)
        return smoothed


def fit_variogram(
    points: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> tuple[pd.DataFrame, tuple[float, float, float]]:
    """The semivariogram, and the (nugget, sill, reach) of nugget + sill x (1 - exp(-d / reach)).

    Each pair is weighted by its precision, and the variance due to chance is taken off, so that
    small areas do not drown the pattern (Monestiez et al., 2006).
    """
    kept = np.argsort(noise, kind="stable")[:VARIOGRAM_AREAS]
    first, second = (kept[side] for side in np.triu_indices(len(kept), 1))
    distance, chance = pdist(points[kept]), noise[first] + noise[second]
    # Pairs from opposite edges are few, and tell of the border rather than of distance.
    is_near = distance <= np.median(distance[distance > 0])
    band = np.ceil(distance / distance[is_near].max() * BANDS)
    half_square = ((values[first] - values[second]) ** 2 - chance) / 2
    pairs = pd.DataFrame({"distance": distance, "semivariance": half_square, "weight": 1.0})
    sums = pairs.div(chance, axis=0)[is_near].groupby(band[is_near]).sum()
    table = sums[["distance", "semivariance"]].div(sums["weight"], axis=0).reset_index(drop=True)
    root, fits = np.sqrt(sums["weight"].to_numpy()), []
    for reach in table["distance"].max() * np.geomspace(0.02, 1, 30):
        terms = np.column_stack([np.ones(len(table)), -np.expm1(-table["distance"] / reach)])
        levels, error = nnls(terms * root[:, None], table["semivariance"] * root)
        fits.append((error, (*levels, reach), terms @ levels))
    _, curve, table["fitted"] = min(fits, key=lambda fit: fit[0])
    return table, curve


def kriging_weights(
    points: np.ndarray, distance: np.ndarray, noise: np.ndarray, curve: tuple[float, float, float]
) -> np.ndarray:
    """Ordinary kriging weights, targets by neighbours, each neighbour with its own noise.

    The nugget counts as noise too, so that the result is smooth even at an area itself.
    """
    nugget, sill, reach = curve
    size = distance.shape[1]
    apart = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    system = np.ones((len(points), size + 1, size + 1))
    system[:, :-1, :-1] = sill * np.exp(-apart / reach) + (noise + nugget)[..., None] * np.eye(size)
    system[:, -1, -1] = 0
    wanted = np.column_stack([sill * np.exp(-distance / reach), np.ones(len(points))])
    return np.linalg.solve(system, wanted[..., None])[:, :-1, 0]
