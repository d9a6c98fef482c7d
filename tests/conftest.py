import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Compiled programs are shared among the tests, and kept out of the user's own cache.
os.environ.setdefault("JAXPSHA_CACHE", str(Path(__file__).parents[1] / "build" / "programs"))


def pytest_configure():
    """In a worker, what a test compiles for itself takes XLA's older emitters, which compile twice as fast.

    jaxpsha's own programs keep the emitters that users get.
    """
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return
    import jax

    from jaxpsha import programs

    if jax.__version_info__ < (0, 11):
        programs._toolchain()  # fixed first, so that subprocesses share the workers' programs
        programs._CPU_OPTIONS["xla_cpu_use_fusion_emitters"] = True
        flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_use_fusion_emitters=false"
        with mock.patch.dict(os.environ, XLA_FLAGS=flags):
            jax.jit(jax.numpy.negative)(1.0)  # XLA reads its flags once


@pytest.fixture(scope="session")
def shared():
    """The folder of cases and reference data. Without it a test skips, except in CI, where it fails."""
    folder = Path(os.environ.get("JAXPSHA_SHARED", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "cases").is_dir():
        stop = pytest.fail if os.environ.get("JAXPSHA_REQUIRE_SHARED") else pytest.skip
        stop(f"no shared data in {folder}: set JAXPSHA_SHARED")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Returns the exit status and all that it printed."""
    from jaxpsha.cli import main

    def invoke(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stopped.value.code, printed.out + printed.err

    return invoke
