"""Another name for `reserving.learners`, which released programs may import."""

from reserving.learners import *  # noqa: F403
