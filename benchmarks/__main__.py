"""Every figure in the manual: ``python benchmarks``, or ``python benchmarks speed accuracy`` for some."""

import sys
from importlib import import_module

PARTS = ("accuracy", "moveout_accuracy", "layer_accuracy", "gather_cases", "speed", "gather_speed", "map_speed")

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
for part in sys.argv[1:] or PARTS:
    import_module(part).main()
