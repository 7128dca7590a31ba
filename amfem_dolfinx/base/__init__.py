"""What every stage uses: arrays, MPI, timing, child processes, bases, the form compiler."""

__version__ = "0.2.0"
