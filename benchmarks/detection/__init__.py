"""How well the scores keep their promise and catch spikes: python -m benchmarks.detection FILE"""
