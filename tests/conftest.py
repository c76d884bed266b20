import os

# Tests run side by side, and threaded BLAS is slower than one thread on a busy machine.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One running service with one worker, shared by all tests. Start your own `Service` to change or break it."""
    from tests.service.running import Service

    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running
