// The data, and what the reader has chosen. A live page replaces the first and keeps the second.

let report;

const view = {
  metric: null,
  zone: null,
  alertId: null,
  host: null,
  search: "",
  sort: { key: "typical", isDescending: true },
  rows: 0,
};

function load(json) {
  report = JSON.parse(json);
  for (const { hosts, talks } of Object.values(report.metrics)) {
    hosts.rows = rowsOf(hosts.columns);
    hosts.rows.forEach((row, index) => {
      Object.assign(row, { detail: hosts.details[index], alerts: alertsOf(row.host).length });
    });
    if (talks) talks.rows = rowsOf(talks.columns);
  }
  if (!(view.metric in report.metrics)) view.metric = Object.keys(report.metrics)[0];
}

function rowsOf(columns) {
  const entries = Object.entries(columns);
  return entries[0][1].map((_, row) =>
    Object.fromEntries(entries.map(([name, values]) => [name, values[row]])),
  );
}

function chosenMetric() {
  return report.metrics[view.metric];
}

function chosenAlert() {
  const usual = report.alerts.at(report.isLive ? -1 : 0);
  return report.alerts.find((alert) => alert.id === view.alertId) ?? usual;
}

function chosenHost() {
  const hosts = chosenMetric().hosts.rows.filter((row) => row.members === null);
  return view.host ?? hosts.sort((a, b) => b.typical - a.typical)[0]?.host;
}

function alertsOf(host) {
  return report.alerts.filter((alert) => alert.host === host);
}
