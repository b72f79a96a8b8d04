// The signal that raised an alert, hop by hop, against what it had to pass.

function signalFigure(alert) {
  const { bin, hop } = report.grid;
  const { firstHop, amounts, totals, threshold } = alert.trace;
  const metric = alert.signalMetric;
  const top = 1.1 * largest([...totals, alert.signal_value, threshold, alert.signal_usual]);
  // A volume is shown as a rate, like all other traffic, and anything else as a count in the hop.
  const scale = metric ? bin / hop : 1;
  const plain = { name: `${alert.signalUnit} per ${duration(hop)}`, of: (value) => value };
  const isSilence = alert.pattern === "silence";
  const [unit, yaxis] = rateAxis(
    top * scale,
    isSilence ? 0 : threshold * scale,
    metric ? unitFor(top * scale, metric) : plain,
  );
  const spell = (value) => (metric ? rate(value, metric) : whole(value));
  const along = { start: (firstHop - 1) * hop, step: hop, unit, spell };
  const line = (name, values, shade, width, dash) =>
    overTime(
      name,
      [...values, values.at(-1)].map((value) => (value === null ? null : value * scale)),
      along,
      { line: { color: colour(shade), width, dash, shape: "hv" } },
    );
  const level = (value) => amounts.map(() => value);
  const isOfNew = alert.signal.startsWith("new_");
  const worst = alert.signal_value * scale;
  const isAhead = alert.start >= along.start + (amounts.length - 1) * hop;
  return {
    traces: present([
      isOfNew && line("with all peers", totals, "traffic-faint", 1.5),
      line(isSilence ? "expected" : "usual peak", level(alert.signal_usual), "band", 1.5),
      line("threshold", level(threshold), "alert", 1.5, "dot"),
      line(isOfNew ? "with new peers" : alert.direction, amounts, "traffic", 2),
      isAhead && {
        ...overTime("so far, in a hop that is still open", [worst], { ...along, start: alert.end }),
        mode: "markers",
        marker: { color: colour("traffic"), size: 9 },
      },
    ]),
    layout: {
      xaxis: timeAxis(amounts.length * hop),
      yaxis,
      hovermode: "x unified",
      shapes: [shading(alert.start, alert.end)],
      uirevision: `${alert.id} ${view.zone}`,
    },
  };
}

function signalNote(alert) {
  const length = duration(alert.signal_hops * report.grid.hop);
  return [
    "The alert is shaded. ",
    alert.pattern === "silence"
      ? `The traffic stayed at or below the threshold for ${length}.`
      : `The signal had to be above the threshold for ${length}.`,
    alert.host.includes("/") &&
      " No host counts for more in a prefix than the next few do, so one host cannot lift it.",
  ];
}
