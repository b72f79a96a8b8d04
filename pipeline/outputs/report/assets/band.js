// What a host sent, bin by bin, against the forecast for each hop.

const THINNEST_BAND = 20; // the chart is at most this many times as high

function bandFigure(trace, revision) {
  const { bin, hop } = report.grid;
  const perBin = (byHop) => trace.count.map((_, index) => byHop[Math.floor((index * bin) / hop)]);
  const [low, high] = [perBin(trace.low), perBin(trace.high)];
  // The band after a stray bin would flatten all that the chart is there to show.
  const top = 1.1 * Math.min(largest([...trace.count, ...high]), 3 * largest(trace.count));
  const known = high.filter((count) => count !== null).sort((a, b) => a - b);
  const [unit, yaxis] = rateAxis(top, known[known.length >> 1], unitFor(top, view.metric));
  const along = { start: trace.start, step: bin, unit };
  const line = (name) => ({ line: { color: colour(name), width: 1, shape: "hv" } });
  return {
    traces: [
      bandArea(low, high, along),
      overTime("expected up to", high, along, { ...line("band"), showlegend: false }),
      overTime(`each ${duration(bin)}`, trace.count, along, line("traffic")),
    ],
    layout: {
      xaxis: timeAxis(trace.count.length * bin),
      yaxis,
      hovermode: "x unified",
      uirevision: `${revision} ${view.zone}`,
    },
  };
}

/** Logarithmic if what is usual would otherwise be too low to see. Zero then lies on the floor. */
function rateAxis(top, usualHigh, unit) {
  if (!usualHigh || top < THINNEST_BAND * usualHigh) {
    return [unit, axis(unit.name, { range: [0, unit.of(top) || 1], fixedrange: true })];
  }
  const floor = usualHigh / 100;
  const range = [floor / 1.1, 1.3 * top].map((count) => Math.log10(unit.of(count)));
  return [
    { of: (count) => (count === null ? null : unit.of(Math.max(count, floor))) },
    axis(`${unit.name}, logarithmic`, {
      type: "log",
      range,
      fixedrange: true,
      ...logTicks(...range),
    }),
  ];
}

/** An outline for each stretch that has a band. A fill between two lines would bridge the gaps. */
function bandArea(low, high, { start, step, unit }) {
  const points = [];
  let [upper, lower] = [[], []];
  [...high, null].forEach((value, index) => {
    if (value !== null) {
      const ends = [index, index + 1].map((edge) => wallClock(start + edge * step));
      upper.push(...ends.map((time) => [time, value]));
      lower.push(...ends.map((time) => [time, low[index]]));
    } else if (upper.length) {
      points.push(upper, lower.reverse(), [[null, null]]);
      [upper, lower] = [[], []];
    }
  });
  return {
    name: "expected",
    mode: "none",
    x: points.flat().map(([time]) => time),
    y: points.flat().map(([, value]) => unit.of(value)),
    fill: "toself",
    fillcolor: colour("band-wash"),
    hoverinfo: "skip",
  };
}

function bandNote(trace) {
  return [
    "The band is each hop's forecast. One normal bin in 10 is below it, and one in 1,000 above.",
    trace.high.every((high) => high === null)
      ? " There is no band until a whole window has been seen."
      : "",
    trace.isPartial ? " Gaps are hops in which the report kept only larger series." : "",
  ].join("");
}
