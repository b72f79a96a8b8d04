from pipeline.readers.format import Format

FORMATS: tuple[Format, ...] = ()
