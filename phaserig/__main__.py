import sys

from phaserig.main import main

sys.exit(main())
