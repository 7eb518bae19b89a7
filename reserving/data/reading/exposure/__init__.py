"""Premium or exposure by origin period, from a table of periods or from rows of policies."""

from reserving.data.reading.exposure.reader import ExposureSettings, exposure_roles, read_exposure

__all__ = ["ExposureSettings", "exposure_roles", "read_exposure"]
