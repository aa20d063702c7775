"""Choosing a device, and saying why one cannot be had or has failed."""

from har_dl.devices.choosing import choose_device, worker_device
from har_dl.devices.errors import explaining_memory_errors

__all__ = ["choose_device", "explaining_memory_errors", "worker_device"]
