"""The lcmflow application. Its public interface is the `lcmflow` command."""

__all__: list[str] = []
