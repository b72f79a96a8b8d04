"""Telling people of alerts, through Alertmanager and webhooks."""
