// Who talks to whom: a corner of the share matrix, and its largest entries.

const TALKS_SHOWN = 14;

function renderTalks() {
  const { talks } = chosenMetric();
  if (!show("talk-panes", talks)) {
    fill("talk-note", whyNoLaws());
    return;
  }
  const top = talks.rows.slice(0, TALKS_SHOWN);
  fill(
    "talk-list",
    bars(
      "The largest conversations",
      top.map((talk) => [
        [hostLink(talk.src), " → ", hostLink(talk.dst)],
        rate(talk.count),
        talk.count / top[0].count,
      ]),
    ),
  );
  chart("matrix", () => matrixFigure(talks.rows));
  fill(
    "talk-note",
    `The largest of ${counted(talks.entries, "conversation")} as of ${dateAndTime(talks.time)} ${view.zone}, `,
    "from senders that have a law. A cell is the share of a sender's traffic that goes to a receiver: ",
    "the matrix by which the laws correct each other. Rates are averages over about a window.",
  );
}

function matrixFigure(talks) {
  const side = byId("matrix").clientWidth < 450 ? 12 : 22;
  const [senders, receivers] = [new Set(), new Set()];
  const fits = (hosts, host) => hosts.has(host) || hosts.size < side;
  const cells = talks.filter(
    ({ src, dst }) =>
      fits(senders, src) && fits(receivers, dst) && senders.add(src) && receivers.add(dst),
  );
  const grid = (value) =>
    [...senders].map((src) =>
      [...receivers].map((dst) => {
        const talk = cells.find((cell) => cell.src === src && cell.dst === dst);
        return talk ? value(talk) : null;
      }),
    );
  const hostAxis = (title, hosts, more) =>
    axis(title, {
      type: "category",
      tickvals: [...hosts],
      ticktext: [...hosts].map((host) =>
        host.length > 18 ? `${host.slice(0, 8)}…${host.slice(-9)}` : host,
      ),
      tickfont: { size: 10 },
      tickson: "boundaries",
      fixedrange: true,
      ...more,
    });
  return {
    traces: [
      {
        type: "heatmap",
        x: [...receivers],
        y: [...senders],
        z: grid((talk) => talk.share),
        text: grid(
          (talk) =>
            `${talk.src} → ${talk.dst}<br>${rate(talk.count)}, ${percent(talk.share)} of what it sends`,
        ),
        hovertemplate: "%{text}<extra></extra>",
        hoverongaps: false,
        zmin: 0,
        zmax: 1,
        xgap: 1,
        ygap: 1,
        colorscale: [
          [0, colour("traffic-wash")],
          [1, colour("traffic")],
        ],
        colorbar: { thickness: 8, outlinewidth: 0, tickformat: ".0%", len: 0.6, xpad: 4 },
      },
    ],
    layout: {
      xaxis: hostAxis("Receiver", receivers, { tickangle: -60 }),
      yaxis: hostAxis("Sender", senders, { autorange: "reversed" }),
    },
    onClick: ({ y }) => goTo(hashFor("host", y)),
  };
}
