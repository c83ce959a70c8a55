from .design import Design as Design
from .design import design_stack as design_stack
from .design import evaluate_stack as evaluate_stack
from .settings import DefocusSettings as DefocusSettings
