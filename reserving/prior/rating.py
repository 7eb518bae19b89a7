"""The rating variables: those that passed screening, and the zone and class if asked for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.errors import InputError
from reserving.prior.classes import CredibilityClasses, NeighbourClasses
from reserving.prior.coding import Coding
from reserving.prior.levels import Grouping
from reserving.prior.maturity import Experience
from reserving.prior.settings import Settings
from reserving.prior.zones import Zones


@dataclass(frozen=True, eq=False)
class Rating:
    groupings: dict[str, Grouping]
    coding: Coding

    def frame(self, attributes: pd.DataFrame) -> pd.DataFrame:
        """The rating variables of each policy."""
        groups = {name: each.transform(attributes)[name] for name, each in self.groupings.items()}
        return attributes.assign(**groups).filter(list(self.coding.levels))

    def matrix(self, attributes: pd.DataFrame) -> np.ndarray:
        return self.coding.matrix(self.frame(attributes))


def fit_rating(experience: Experience, variables: Sequence[str], settings: Settings) -> Rating:
    """Zones and classes are learnt from the claim frequency of all covers together."""
    groupings: dict[str, Grouping] = {}
    if zones := settings.zones:
        groupings["zone"] = Zones(
            zones.area,
            coordinates=zones.coordinates,
            degrees=zones.degrees,
            smoothing=zones.smoothing,
            zones=zones.zones,
        )
    if classes := settings.classes:
        kind = CredibilityClasses if classes.method == "credibility" else NeighbourClasses
        groupings["class"] = kind(
            classes.code, descriptors=classes.descriptors, classes=classes.classes
        )
    frame, exposure = experience.attributes, experience.exposure
    rate, names = experience.frequency, list(variables)
    for name, grouping in groupings.items():
        if name in frame:
            raise InputError(f'The policies already have a column "{name}". Rename it.')
        grouping.set_params(variables=tuple(variables), seed=settings.seed)
        frame = frame.join(grouping.fit(frame, rate, exposure).transform(frame))
        names.append(name)
    return Rating(groupings, Coding.of(frame, names))
