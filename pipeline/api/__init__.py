"""The Python API, which the package `kmono` exports."""
