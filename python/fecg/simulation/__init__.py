"""Abdominal recordings whose parts and beats are known exactly."""

from fecg.simulation._heart import Heart
from fecg.simulation._mixture import Simulation, Source, simulate

__all__ = ["Heart", "Simulation", "Source", "simulate"]
