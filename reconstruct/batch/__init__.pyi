from .job import Job as Job
from .report import Report as Report
from .solving import solve_all as solve_all
from .store import read_result as read_result
