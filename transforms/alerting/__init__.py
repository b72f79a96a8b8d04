"""RaiseAlerts: from scores to incidents, within a budget of false alarms."""
