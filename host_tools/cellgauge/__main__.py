import sys

from cellgauge.cli.main import main

sys.exit(main())
