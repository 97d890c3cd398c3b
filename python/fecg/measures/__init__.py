"""What an obstetric researcher reads from the beats. Gaps are left out, never bridged."""

from fecg.measures._episodes import Episode
from fecg.measures._measure import Measures

__all__ = ["Episode", "Measures"]
