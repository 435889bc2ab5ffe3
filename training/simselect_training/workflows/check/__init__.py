"""`check`: a brief trial of the simulator, for faults, for help in setting delta, and for what training will cost."""

from simselect_training.workflows.check.checkup import Checkup, Forecast, OutputScale, Worth
from simselect_training.workflows.check.workflow import check

__all__ = ["Checkup", "Forecast", "OutputScale", "Worth", "check"]
