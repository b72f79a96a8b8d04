// The list of alerts, and the chosen one in full.

function renderAlerts() {
  const chosen = chosenAlert();
  const isGone = view.alertId && view.alertId !== chosen?.id;
  show("no-alerts", !chosen || isGone);
  fill("no-alerts", isGone ? "The alert that you chose is not in this report." : whyNoAlerts());
  if (!show("alert-panes", chosen)) return;
  view.alertId ??= chosen.id; // so that a new alert does not take the reader's place
  const alerts = report.isLive ? report.alerts.toReversed() : report.alerts;
  const isCut = !report.isLive && report.budget.raised > alerts.length;
  fill(
    "alert-list",
    isCut &&
      element("li.note", `The last ${whole(alerts.length)} of ${whole(report.budget.raised)}.`),
    alerts.map((alert) => alertItem(alert, alert === chosen)),
  );
  renderAlert(chosen);
}

function whyNoAlerts() {
  if (report.resumesWithin)
    return `An alert that was open before the restart shows again within ${duration(report.resumesWithin)}.`;
  return report.budget.watched
    ? "Nothing was unusual enough for an alert."
    : `None yet. Alerts begin once ${duration(report.budget.learning)} of traffic have been learned.`;
}

function whatItDid(alert) {
  const what = alert.pattern === "other" ? "unusual traffic" : alert.pattern;
  return `${what}, ${alert.direction}, for ${duration(Math.max(alert.end - alert.start, 1000))}`;
}

function alertItem(alert, isChosen) {
  const item = link(
    "alert",
    alert.id,
    element("span.number", alert.number),
    element(
      "b",
      alert.host,
      " ",
      alert.status === "firing" && element("span.tag.alarming", "open"),
    ),
    element("span.note", whatItDid(alert)),
    element("span.note", dateAndTime(alert.start), alert.planted && ` · ${alert.planted}`),
  );
  item.setAttribute("aria-current", isChosen);
  return element("li", item);
}

function renderAlert(alert) {
  const isPrefix = alert.host.includes("/");
  const onward = isPrefix
    ? button("hosts", alert.host, "See its hosts →")
    : button("host", alert.host, "See this host →");
  fill(
    "alert-heading",
    element(
      "h3",
      element("span.number", alert.number),
      alert.host,
      element("span.note", `${period(alert.start, alert.end)} ${view.zone}`),
      alert.status === "firing" && element("span.tag.alarming", "open"),
      element(alert.severity === "critical" ? "span.tag.alarming" : "span.tag", alert.severity),
      alert.planted && element("span.tag", `planted: ${alert.planted}`),
    ),
    onward,
  );
  fill("alert-summary", alert.summary);

  const towards = alert.direction === "sent" ? "Sent to" : "Received from";
  show("alert-shares", alert.pattern !== "silence");
  fill(
    "alert-shares",
    bars(towards, shares(alert.peers, hostLink), "No peer is known."),
    bars("Services", shares(alert.services, String), "No protocol or port is known."),
  );

  if (!show("alert-band", alert.trace)) {
    const why = "No chart: the report keeps the signals of the newest alerts only.";
    fill("alert-note", alert.signal !== "records" && why);
    return;
  }
  chart("alert-band", () => signalFigure(alert));
  fill("alert-note", signalNote(alert));
}

function shares(parts, label) {
  const named = parts.filter(({ share }, place) => place === 0 || share >= 0.01);
  const rows = named.map(({ name, share }) => [label(name), percent(share), share]);
  const rest = 1 - named.reduce((sum, part) => sum + part.share, 0);
  return parts.length && rest >= 0.05 ? [...rows, ["all others", percent(rest), rest]] : rows;
}
