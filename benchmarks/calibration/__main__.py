import sys

from benchmarks.calibration import main

main(sys.argv[1:])
