from .optics import Optics as Optics
from .specimens import Beads as Beads
from .specimens import Cells as Cells
from .specimens import Mixture as Mixture
from .specimens import Particles as Particles
from .specimens import Picture as Picture
from .specimens import Star as Star
from .wave_optics import WaveOptics as WaveOptics
