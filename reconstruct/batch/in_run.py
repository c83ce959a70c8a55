"""The results that a run keeps in its own folder."""

from reconstruct.batch.job import Job
from reconstruct.batch.points import Points
from reconstruct.batch.store import SOLVED, Store
from reconstruct.batch.target import holds
from reconstruct.io.run_folder import PHASE, Run
from reconstruct.result import Result


def points_of(run: Run) -> Points:
    """All of a run's points, to be solved with the settings that it recorded."""
    return Points(Job(technique=run.technique, inputs=(run.folder,)), run)


def stored_result(run: Run) -> Result | None:
    """What `run.solve()` would give for the chosen point of a series, if the folder has it."""
    points, point = points_of(run), divmod(run.point, run.shape[1])
    store = Store(run.folder / PHASE, run.shape)
    record = store.record(point) if holds(store.folder, points) else {}
    if record.get("status") != SOLVED or record["extent"] != points.extent(point):
        return None
    return store.read(point, run.technique, record)
