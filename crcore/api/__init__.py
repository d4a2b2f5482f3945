"""The Python interface."""

from crcore.api.estimating import Results, check, estimate
from crcore.api.simulating import Simulation, design, simulate

__all__ = ["Results", "Simulation", "check", "design", "estimate", "simulate"]
