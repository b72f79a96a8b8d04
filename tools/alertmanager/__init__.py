"""A real Alertmanager on loopback, for the tests and for `make alertmanager`."""

from tools.alertmanager.server import Alertmanager, find_program

__all__ = ["Alertmanager", "find_program"]
