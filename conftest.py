"""Settings for the whole test run, doctests included."""

import os

# The matrices are small, so threads only compete with the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# No test or example may reach a publisher: the fetchers refuse this in place of an address.
for publisher in ("HMD", "EUROSTAT", "WPP"):
    os.environ[f"SKLMORT_{publisher}_URL"] = "none"
