// The chosen host: its tail, its traffic and its peers.

// Standard normal quantiles, each with the chance of exceeding it.
const NORMAL_TAIL = [
  [-2.326, 0.99],
  [-1.645, 0.95],
  [-1.282, 0.9],
  [-0.842, 0.8],
  [-0.524, 0.7],
  [-0.253, 0.6],
  [0, 0.5],
  [0.253, 0.4],
  [0.524, 0.3],
  [0.842, 0.2],
  [1.282, 0.1],
  [1.645, 0.05],
  [2.054, 0.02],
  [2.326, 0.01],
  [2.576, 0.005],
  [3.09, 1e-3],
  [3.719, 1e-4],
  [4.265, 1e-5],
  [4.753, 1e-6],
];
const PEERS_SHOWN = 5;

function renderHost() {
  const host = chosenHost();
  if (!show("host", host)) return;
  view.host = host; // so that a busier host does not take the reader's place
  const law = chosenMetric().hosts.rows.find((row) => row.host === host);
  const alerts = alertsOf(host).map((alert) => button("alert", alert.id, `Alert ${alert.number}`));
  fill("host-heading", element("h3", host, law && lawTags(law)), element("div.heading", alerts));
  fill("host-summary", law ? describeLaw(law) : whyNoLaw());
  fill("host-peers", law?.members == null && peersOf(host));

  const { trace, tail } = law?.detail ?? {};
  if (!show("host-charts", trace)) return;
  const revision = `${host} ${view.metric}`;
  chart("host-band", () => bandFigure(trace, revision));
  fill("host-band-note", bandNote(trace));
  if (show("host-tail", tail)) chart("host-tail", () => tailFigure(law, tail, revision));
  fill(
    "host-tail-note",
    tail
      ? `The dots are that window's ${whole(tail.bins)} bins, and the Gaussian has their mean and ` +
          "deviation. A law that suits them runs through the dots on the right, where the bursts are."
      : "No chart: the report did not keep all of this window's bins.",
  );
}

function describeLaw(law) {
  return [
    `By its law of ${dateAndTime(law.window_end)} ${view.zone}, it typically sends `,
    `${rate(law.typical)}, and one bin in 100 exceeds ${rate(law.rare)}. `,
    law.members === null &&
      `That window alone fits a tail index of ${twoPlaces(law.sent_alpha)}, where 2 is a Gaussian's. `,
    !law.detail && element("span.muted", whyNoCharts(law)),
  ];
}

function whyNoCharts(law) {
  if (law.members !== null)
    return "A group's law is the sum of its hosts' laws, and has no bins to draw.";
  return law.detail === null
    ? "It has no charts, since the report has bins only for the largest hosts that are scored (see --local)."
    : `Only the top ${whole(chosenMetric().hosts.details.length)} hosts have charts.`;
}

function whyNoLaw() {
  const reason = `A host has one only while it sends in ${percent(report.minActive)} of a window's bins`;
  return `It has no law here. ${reason}${chosenMetric().hosts.isCut ? ", and the report lists only the top ones" : ""}.`;
}

function peersOf(host) {
  const talks = chosenMetric().talks?.rows ?? [];
  const side = (title, own, other) => {
    const found = talks.filter((talk) => talk[own] === host).slice(0, PEERS_SHOWN);
    const rows = found.map((talk) => [
      hostLink(talk[other]),
      rate(talk.count),
      talk.count / found[0].count,
    ]);
    return bars(title, rows, "None among the last window's largest conversations.");
  };
  return [
    side("Lately sends most to", "src", "dst"),
    side("Lately receives most from", "dst", "src"),
  ];
}

function tailFigure(law, { bins, mean, deviation, data, curves }, revision) {
  const unit = unitFor(mean, view.metric);
  const trace = (name, counts, chances, style) => ({
    name,
    mode: "lines",
    x: counts.map(unit.of),
    y: chances,
    text: counts.map((count, n) => `${rate(count)} or more: ${percent(chances[n])} of bins`),
    hovertemplate: `${name}<br>%{text}<extra></extra>`,
    ...style,
  });
  const line = (name, dash, width = 1.5) => ({ line: { color: colour(name), dash, width } });
  const normal = NORMAL_TAIL.map(([z, chance]) => [mean + z * deviation, chance]);
  const gaussian = fromPositive(normal, curves.count[0]);
  const decades = Math.ceil(Math.log10(bins) + 0.5);
  const chances = Array.from({ length: decades + 1 }, (_, power) => 10 ** -power);
  const range = [curves.count[0], curves.count.at(-1)].map((count) => Math.log10(unit.of(count)));
  return {
    traces: present([
      trace(
        "data",
        data.count,
        data.bins.map((count) => count / bins),
        {
          mode: "markers",
          marker: { color: colour("ink"), size: 5, opacity: 0.7 },
        },
      ),
      trace("its law", curves.count, curves.law, line("traffic", "solid", 2)),
      law.sent_gamma > 0 &&
        trace("fit to this window", curves.count, curves.own, line("traffic-faint", "dash")),
      trace(
        "Gaussian",
        gaussian.map(([count]) => count),
        gaussian.map(([, chance]) => chance),
        line("caution", "dot", 2),
      ),
    ]),
    layout: {
      xaxis: axis(unit.name, { type: "log", range, ...logTicks(...range) }),
      yaxis: axis("Share of bins", {
        type: "log",
        range: [-decades - 0.1, 0.1],
        tickvals: chances,
        ticktext: chances.map((chance) => `${threeDigits(100 * chance)}%`),
      }),
      hovermode: "closest",
      uirevision: revision,
    },
  };
}

/** A logarithmic axis has no zero, so a curve that comes from below it enters at `least`. */
function fromPositive(points, least) {
  const first = points.findIndex(([count]) => count > least);
  if (first <= 0) return points;
  const [[x0, y0], [x1, y1]] = points.slice(first - 1);
  return [[least, y0 + ((y1 - y0) * (least - x0)) / (x1 - x0)], ...points.slice(first)];
}
