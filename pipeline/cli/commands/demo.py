from pipeline.cli.groups import ALERTS, FILES, MODEL, STREAMS
from pipeline.cli.options import with_settings
from pipeline.settings import Settings

EXAMPLES = ("lcmflow demo --hosts 200 --out out/large",)


@with_settings({"Generated network": "hosts duration seed"} | FILES | STREAMS | ALERTS | MODEL)
def demo(settings: Settings) -> None:
    """Run the whole job on a generated network. It needs no input and no Kafka.

    Prints how close the learned laws came to the true ones, and which planted incidents were
    caught. The results and report.html go to out/demo, unless --out names another place.
    """
    from pipeline.cli.demo_report import print_closeness, print_incidents
    from pipeline.cli.reports import print_summary
    from pipeline.cli.terminal import progress_bar
    from pipeline.embedded.lanes import open_lanes
    from pipeline.jobs.demo import demo_settings, run_demo

    settings = demo_settings(settings)
    with open_lanes(settings) as lanes, progress_bar("Generating and fitting") as progress:
        result = run_demo(settings, progress, lanes)
    print_summary(result.summary, settings)
    print_closeness(result, settings)
    print_incidents(result)
