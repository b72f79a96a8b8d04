"""Seeded faults against a live service on three real brokers. Run: python -m benchmarks.faults"""
