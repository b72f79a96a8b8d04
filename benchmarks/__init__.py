"""Each module measures lcmflow beside a peer in the same run: python -m benchmarks.<name>"""
