"""Settings for Hypothesis: the same few examples in every run, and no files left behind."""

import os
import tempfile

from hypothesis import HealthCheck, configuration, settings

_FACTOR = int(os.environ.get("SPDE_FENICSX_EXAMPLES", "1"))

# Even without a database, Hypothesis keeps caches in the working directory.
_HOME = tempfile.TemporaryDirectory()
configuration.set_hypothesis_home_dir(_HOME.name)


def examples(count):
    return settings(
        max_examples=count * _FACTOR,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
