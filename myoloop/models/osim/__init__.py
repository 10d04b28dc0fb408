"""Exchange with OpenSim. Only this package imports `opensim`, and only when it must."""
