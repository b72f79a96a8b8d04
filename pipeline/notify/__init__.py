"""Telling people of alerts, through Alertmanager and webhooks."""

from pipeline.notify.notifier import Notifier, open_notifier

__all__ = ["Notifier", "open_notifier"]
