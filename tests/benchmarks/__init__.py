import os

# As the command does, and before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
