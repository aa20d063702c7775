"""Keeping a step's memory for the next step, on the CPU."""

# glibc stops raising its limits at 32 MiB.
_BYTES = 31 << 20


def keep_freed_memory() -> None:
    """glibc hands large freed blocks back to the system, so each step would fault its pages in anew.

    Its limit for that rises to the largest block freed so far. This one is never touched, and costs nothing.
    """
    bytes(_BYTES)
