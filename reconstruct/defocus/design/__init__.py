"""The design of a stack: which planes to visit, and for how long (SMaRT, 2018)."""

from reconstruct.defocus.design.designer import design_stack
from reconstruct.defocus.design.prediction import Design, evaluate_stack

__all__ = ["Design", "design_stack", "evaluate_stack"]
