from pipeline.cli.groups import ALERTS, FILES, GENERATED, MODEL, STREAMS
from pipeline.cli.options import with_settings
from pipeline.settings import Settings

EXAMPLES = ("lcmflow demo --hosts 200 --out out/large",)


@with_settings(GENERATED | FILES | STREAMS | ALERTS | MODEL)
def demo(settings: Settings) -> None:
    """Run the whole job on a generated network. It needs no input and no Kafka.

    Prints how close the learned laws came to the true ones, and which planted incidents were
    caught. The results and report.html go to out/demo, unless --out names another place.
    """
    from pipeline.cli.demo_report import print_closeness, print_incidents
    from pipeline.cli.reports import print_summary
    from pipeline.cli.terminal import progress_bar
    from pipeline.embedded.workers import open_workers
    from pipeline.jobs.demo import demo_settings, run_demo

    settings = demo_settings(settings)
    with open_workers(settings) as workers, progress_bar("Generating and fitting") as progress:
        result = run_demo(settings, progress, workers)
    print_summary(result.summary, settings)
    print_closeness(result, settings)
    print_incidents(result)
