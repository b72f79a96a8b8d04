// Whether to believe the rest: what was promised beside what happened.

const ENOUGH_TO_JUDGE = 10; // bins that a promise allows

function renderTrust() {
  fill("trust-cards", budgetCard(), solverCard(), ...promiseCards(), inputCard());
  fill("rejections", report.rejections.length > 0 && rejectionCard());
}

function card(title, figure, ...more) {
  const since = report.isLive && element("span.note", " since the service started");
  return element("div.card", element("h4", title, since), element("p.figure", figure), ...more);
}

function budgetCard() {
  const { perDay, raised, watched } = report.budget;
  const title = "Alerts against the budget";
  if (!watched && !raised) return card(title, report.resumesWithin ? "None yet" : "Still learning");
  const allowed = (perDay * watched) / DAY;
  const planted = report.alerts.filter((alert) => alert.planted).length;
  const most = Math.max(raised, allowed);
  return card(
    title,
    `${whole(raised - planted)} ${report.planted.length ? "false" : "raised"}, ${twoDigits(allowed)} budgeted`,
    bars(null, [
      ["Alerts raised, true or false", whole(raised), raised / most],
      ...(report.planted.length
        ? [["Of those, not planted", whole(raised - planted), (raised - planted) / most]]
        : []),
      [`False alarms allowed in ${duration(watched)}`, twoDigits(allowed), allowed / most],
    ]),
    element(
      "p.note",
      `The budget is ${threeDigits(perDay)} a day. `,
      report.planted.length
        ? `Of ${counted(report.planted.length, "planted incident")}, ${report.planted.filter(wasCaught).length} raised an alert.`
        : "lcmflow cannot know which alerts were true, so real incidents count here too. It takes some days to settle on the budget.",
    ),
  );
}

function wasCaught(planted) {
  return report.alerts.some((alert) => alert.planted === planted.name);
}

function promiseCards() {
  const { posteriors, scores } = chosenMetric().promises;
  return [
    promiseCard(`The posteriors' promise, in ${view.metric}`, posteriors, "that followed a law"),
    promiseCard(`The forecasts' and scores' promise, in ${view.metric}`, scores, "with a score"),
  ];
}

function promiseCard(title, { bins, rows: promises }, which) {
  if (!bins) return card(title, "Nothing to judge yet");
  const ratios = promises.map(([, promised, seen]) => seen / promised);
  const isJudged = promises.map(([, promised]) => promised >= ENOUGH_TO_JUDGE);
  const judged = ratios.filter((_, n) => isJudged[n]);
  const ends = new Set([Math.min(...judged), Math.max(...judged)].map(twoDigits));
  const rows = promises.map(([chance, promised, seen], n) => [
    `1 in ${whole(1 / chance)}`,
    (isJudged[n] ? whole : twoDigits)(promised),
    whole(seen),
    isJudged[n] ? `${twoDigits(ratios[n])}×` : "too few",
  ]);
  return card(
    title,
    judged.length ? `${[...ends].join(" to ")} times as many as promised` : "Too few bins to judge",
    element("div.scrolls", table(["As rare as", "Promised", "Observed", "Ratio"], rows)),
    element(
      "p.note",
      `Of ${counted(bins, "bin")} ${which}. Near 1, the probabilities mean what they say. `,
      "Real incidents count in, and weigh most in the rarest row.",
    ),
  );
}

function solverCard() {
  const {
    windows,
    unconverged_windows: failed,
    warm_sweeps: warm,
    cold_sweeps: cold,
  } = report.totals;
  const title = "The solver";
  if (!windows) return card(title, "No window yet");
  const most = Math.max(warm, cold);
  return card(
    title,
    failed
      ? `${whole(failed)} of ${whole(windows)} solutions did not converge`
      : `All ${whole(windows)} solutions converged`,
    bars(
      null,
      cold
        ? [
            ["Sweeps, warm: from the last window", warm.toFixed(1), warm / most],
            ["Sweeps, cold: from scratch", cold.toFixed(1), cold / most],
          ]
        : [],
      "No window has been swept both warm and cold.",
    ),
    element(
      "p.note",
      "Each window and metric is solved by sweeping over the hosts until their laws settle. Every tenth is solved both ways.",
    ),
  );
}

function inputCard() {
  const { totals } = report;
  const fates = {
    binned: "On time",
    late: "Late: not scored, but alerted on and learned",
    rejected: "With a time that was not believed",
  };
  const amounts = Object.keys(fates).map((fate) => totals[`${fate}_${view.metric}`]);
  const all = amounts.reduce((sum, amount) => sum + amount);
  const title = "The input";
  const rejected = `${counted(totals.rejected, "record")} rejected`;
  if (!all) return card(title, rejected);
  return card(
    title,
    `${percent(amounts[1] / all)} late, ${rejected}`,
    bars(
      null,
      Object.values(fates).map((label, n) => [
        label,
        volume(amounts[n], view.metric),
        amounts[n] / all,
      ]),
    ),
    element(
      "p.note",
      `A window waits ${duration(report.grid.lateness)} for records. `,
      totals.held > 0 &&
        `${counted(totals.held, "record")} held until later ones confirm their time. `,
      totals.dropped_hosts + totals.dropped_edges > 0 &&
        `Limits turned away ${counted(totals.dropped_hosts, "host")} and ${counted(totals.dropped_edges, "conversation")}.`,
    ),
  );
}

function rejectionCard() {
  const rows = report.rejections.map(({ place, cause, original }) => [
    place,
    cause,
    element("code", original),
  ]);
  return element(
    "div.card",
    element(
      "h4",
      rows.length < report.totals.rejected
        ? `The last ${rows.length} rejected records`
        : "Rejected records",
    ),
    element("div.scrolls", table(["Where", "Why", "It began"], rows)),
  );
}
