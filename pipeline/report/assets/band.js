// A series against what was expected of it: bin by bin, or by each hop's median.

const THINNEST_BAND = 20; // the chart is at most this many times as high

function bandFigure(trace, { metric, byMedian, shapes, revision }) {
  const { bin, hop } = report.grid;
  const width = hop / bin;
  const perBin = (byHop) => trace.count.map((_, index) => byHop[Math.floor(index / width)]);
  const high = byMedian ? perBin(trace.medianHigh) : trace.high;
  const low = perBin(trace.low).map((value, n) =>
    high[n] === null ? null : Math.min(value, high[n]),
  );
  const median = byMedian ? perBin(medians(trace.count, width)) : trace.count;

  // One stray bin, or the band that follows it, would flatten all that the chart is there to show.
  const top =
    1.1 *
    Math.max(
      largest(median),
      Math.min(largest([...trace.count, ...high]), (byMedian ? 1.6 : 3) * largest(median)),
    );
  const [unit, yaxis] = rateAxis(top, high, metric);
  const along = { start: trace.start, step: bin, unit, metric };
  const line = (name, width) => ({ line: { color: colour(name), width, shape: "hv" } });
  return {
    traces: [
      bandArea(low, high, along),
      overTime("expected up to", high, along, { ...line("band", 1), showlegend: false }),
      overTime(
        `each ${duration(bin)}`,
        trace.count,
        along,
        line(byMedian ? "traffic-faint" : "traffic", 1),
      ),
      ...(byMedian
        ? [overTime(`median per ${duration(hop)}`, median, along, line("traffic", 2))]
        : []),
    ],
    layout: {
      xaxis: timeAxis(trace.count.length * bin),
      yaxis,
      hovermode: "x unified",
      shapes,
      uirevision: `${revision} ${view.zone}`,
    },
  };
}

/** Logarithmic if the band would otherwise be too thin to see. Zero then lies on the floor. */
function rateAxis(top, high, metric) {
  const unit = unitFor(top, metric);
  const usualHigh = medians(high, high.length)[0];
  if (!usualHigh || top < THINNEST_BAND * usualHigh) {
    return [unit, axis(unit.name, { range: [0, unit.of(top) || 1], fixedrange: true })];
  }
  const floor = usualHigh / 10;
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

/** The lower median, as the alerts take it. */
function medians(counts, width) {
  return Array.from({ length: counts.length / width }, (_, hop) => {
    const known = counts.slice(hop * width, (hop + 1) * width).filter((count) => count !== null);
    return known.sort((a, b) => a - b)[(known.length - 1) >> 1] ?? null;
  });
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

function bandNote(trace, byMedian) {
  return [
    byMedian
      ? "Normally the median passes the top of the band one time in 20."
      : "One normal bin in 1,000 passes the top of the band, which rises after a peak.",
    trace.high.every((high) => high === null) && trace.medianHigh.every((high) => high === null)
      ? " There is no band until a whole window has been seen."
      : "",
    trace.isPartial ? " Gaps are hops in which the report kept only larger or rarer series." : "",
  ].join("");
}
