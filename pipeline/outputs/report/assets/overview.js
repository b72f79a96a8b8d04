// What happened: the headline, and the incidents over total traffic.

const MOST_LANES = 4;
const MOST_NUMBERED = 40;

function renderOverview() {
  const { totals, title, timeline } = report;
  document.title = `${title} · lcmflow`;
  fill("headline", headline());
  fill(
    "period",
    present([
      report.isLive ? `Live from ${title}` : title,
      timeline && `${period(...shownPeriod())} ${view.zone}`,
      counted(totals.records, "flow record") + (report.isLive ? " since the start" : ""),
      `laws for ${counted(totals.hosts, "host")}`,
    ]).join(" · "),
  );
  fill(
    "advice",
    totals.advice.map((text) => element("p.notice", element("b", "Advice: "), text, ".")),
  );

  if (!show("timeline", timeline?.[view.metric].length)) {
    fill("timeline-note", "No traffic to show yet.");
    return;
  }
  chart("timeline", timelineFigure);
  fill(
    "timeline-note",
    `All traffic, averaged over ${duration(timeline.step)}.`,
    report.alerts.length > 0 && " Red bars are alerts: choose one to see it below.",
    report.planted.length > 0 && " Shading marks the incidents that the demo planted.",
    matchMedia("(pointer: fine)").matches && " Drag to zoom, and double-click to return.",
  );
}

function shownPeriod() {
  const { totals, timeline } = report;
  return [Math.max(totals.start, timeline.start), totals.end];
}

function headline() {
  if (report.resumesWithin && !report.alerts.length) return "Carrying on after a restart";
  if (!report.timeline) return "Waiting for flow records";
  const [start, end] = shownPeriod();
  const raised = report.isLive ? report.alerts.length : report.budget.raised;
  const open = report.alerts.filter((alert) => alert.status === "firing").length;
  const span = duration(Math.max(Math.round((end - start) / MINUTE) * MINUTE, report.grid.bin));
  if (!raised && !report.budget.watched) return `Still learning, after ${span} of traffic`;
  const alerts = raised ? counted(raised, "alert") : "No alerts";
  const within = report.isLive ? `the last ${span}` : `${span} of traffic`;
  return `${alerts} in ${within}${open ? `, ${open} still open` : ""}`;
}

function timelineFigure() {
  const { start, step, [view.metric]: counts } = report.timeline;
  const end = start + counts.length * step;
  const unit = unitFor(largest(counts), view.metric);
  const lanes = inLanes(report.alerts, (end - start) / (byId("timeline").clientWidth / 24));
  const laneCount = Math.max(...lanes, -1) + 1;
  const traffic = overTime(
    "",
    counts,
    { start, step, unit },
    {
      line: { color: colour("traffic"), width: 1 },
      fill: "tozeroy",
      fillcolor: colour("traffic-wash"),
      hovertemplate: "%{x}<br>%{text}<extra></extra>",
    },
  );
  const split = 1 - 0.11 * laneCount;
  return {
    traces: [traffic, ...(laneCount ? alertMarks(lanes) : [])],
    layout: {
      xaxis: timeAxis(end - start),
      yaxis: axis(unit.name, { domain: [0, split], rangemode: "tozero", fixedrange: true }),
      ...(laneCount && {
        yaxis2: {
          domain: [split, 1],
          range: [laneCount - 0.5, -0.5],
          visible: false,
          fixedrange: true,
        },
      }),
      shapes: report.planted.map((planted) => shading(planted.start, planted.end)),
      showlegend: false,
      hovermode: "closest",
      uirevision: view.zone,
    },
    onClick: ({ customdata }) => customdata && goTo(hashFor("alert", customdata)),
  };
}

/** Each alert's lane: the one that has been free longest, if those in use are all taken. */
function inLanes(alerts, markerLength) {
  const busyUntil = [];
  return alerts.map((alert) => {
    let lane = busyUntil.findIndex((time) => time < alert.start);
    if (lane < 0) {
      lane =
        busyUntil.length < MOST_LANES
          ? busyUntil.length
          : busyUntil.indexOf(Math.min(...busyUntil));
    }
    busyUntil[lane] = Math.max(alert.end, alert.start + markerLength) + markerLength / 2;
    return lane;
  });
}

function alertMarks(lanes) {
  const { alerts } = report;
  const isNumbered = alerts.length <= MOST_NUMBERED;
  const both = {
    yaxis: "y2",
    y: lanes,
    customdata: alerts.map((alert) => alert.id),
    hovertext: alerts.map((alert) => `${alert.host} ${whatItDid(alert)}`),
    hovertemplate: "%{hovertext}<extra></extra>",
  };
  const spans = {
    ...both,
    type: "bar",
    orientation: "h",
    base: alerts.map((alert) => wallClock(alert.start)),
    x: alerts.map((alert) => alert.end - alert.start),
    width: 0.28,
    marker: { color: colour("alert"), line: { width: 0 } },
  };
  const starts = {
    ...both,
    mode: isNumbered ? "markers+text" : "markers",
    x: spans.base,
    text: alerts.map((alert) => String(alert.number)),
    textfont: { color: colour("card"), weight: 600 },
    marker: { color: colour("alert"), size: isNumbered ? 19 : 8 },
  };
  return [spans, starts];
}
