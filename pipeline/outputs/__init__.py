"""Where results go: files and topics, notifications, the report, and the terminal."""
