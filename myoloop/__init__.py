"""EMG-driven muscle models of the knee and ankle, and a closed-loop bench for exoskeleton controllers."""

from myoloop._version import __version__

__all__ = ["__version__"]
