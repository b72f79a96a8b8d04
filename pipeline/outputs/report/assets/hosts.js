// The table of hosts and their laws.

const FIRST_ROWS = 10;
const MORE_ROWS = 100;

const twoPlaces = (value) => value.toFixed(2);

const HOST_COLUMNS = [
  { key: "host", title: "Host", help: "An address, or a group of hosts", cell: hostCell },
  { key: "alerts", title: "Alerts", help: "In this report", spell: (count) => count || "" },
  { key: "typical", title: "Typically sends", help: "The median of its law", spell: rate },
  { key: "gamma", title: "Spread (γ)", help: "The scale of its law", spell: rate },
  { key: "rare", title: "1 bin in 100 exceeds", help: "By its law", spell: rate },
  {
    key: "alpha",
    title: "Tail (α)",
    help: "Lower is burstier; all hosts of a window share it",
    spell: twoPlaces,
  },
  {
    key: "received_delta",
    title: "Usually receives",
    help: "Near the most likely rate",
    spell: rate,
  },
  {
    key: "active_share",
    title: "Active",
    help: "The share of bins in which it sent",
    spell: percent,
  },
  {
    key: "window_end",
    title: "As of",
    help: "The end of its last window with a law",
    spell: lawTime,
  },
];

function renderHosts() {
  const { rows, isCut } = chosenMetric().hosts;
  const found = rows.filter(matcher(view.search)).sort(inChosenOrder);
  const shown = found.slice(0, FIRST_ROWS + view.rows);

  const cells = (row) => HOST_COLUMNS.map(({ key, cell, spell }) => cell?.(row) ?? spell(row[key]));
  const listing = table(HOST_COLUMNS.map(sortingHeading), shown.map(cells));
  const chosen = shown.map((row) => row.host).indexOf(chosenHost());
  listing.tBodies[0].rows[chosen]?.classList.add("chosen");
  fill("host-table", shown.length > 0 && listing);
  show("more-hosts", shown.length < found.length);
  fill("host-count", rows.length ? countOfHosts(shown, found, rows) : whyNoLaws());
  fill(
    "host-note",
    isCut && element("b", onlyTheTop(rows.length)),
    rows.length > 0 &&
      `Each row is the host's latest law: a forecast of what it sends per ${duration(report.grid.bin)}. ` +
        `A host has one while it sends in ${percent(report.minActive)} of the bins of the last ${duration(report.grid.window)}.`,
  );
}

function onlyTheTop(count) {
  const ofAll = report.totals.hosts > count ? ` of ${whole(report.totals.hosts)}` : "";
  return `Only the top ${whole(count)}${ofAll} hosts are here: those with alerts, and the busiest. `;
}

function countOfHosts(shown, found, all) {
  if (!found.length) return "No host here matches.";
  const matching = found.length < all.length ? " that match" : "";
  return `Showing ${whole(shown.length)} of ${whole(found.length)}${matching}.`;
}

function whyNoLaws() {
  if (report.resumesWithin && !report.totals.windows)
    return "No window has closed since the restart.";
  return report.totals.windows
    ? `No host sends in ${percent(report.minActive)} of a window's bins, so none has a law.`
    : `No window has closed yet. The first takes ${duration(report.grid.window)} of traffic.`;
}

function lawTime(time) {
  const text = dateAndTime(time);
  return text.slice(0, 10) === dateAndTime(report.totals.end ?? time).slice(0, 10)
    ? text.slice(11)
    : text;
}

function hostCell(row) {
  return element(
    "span",
    hostLink(row.host),
    lawTags(row).flatMap((tag) => [" ", tag]),
  );
}

function lawTags(law) {
  return present([
    law.members !== null && element("span.tag", `group of ${whole(law.members)}`),
    law.hidden && element("span.tag", "hidden"),
    law.projected && element("span.tag", "projected"),
    !law.identifiable && element("span.tag.alarming", "not identifiable"),
  ]);
}

function sortingHeading({ key, title, help }) {
  const control = Object.assign(element("button", title), {
    type: "button",
    name: key,
    title: help,
  });
  control.onclick = () => {
    view.sort = {
      key,
      isDescending: view.sort.key === key ? !view.sort.isDescending : key !== "host",
    };
    renderHosts();
  };
  const heading = element("th", control);
  if (view.sort.key === key) {
    heading.setAttribute("aria-sort", view.sort.isDescending ? "descending" : "ascending");
  }
  return heading;
}

function inChosenOrder(a, b) {
  const { key, isDescending } = view.sort;
  const [x, y] = [a, b].map((row) =>
    key === "host" ? (row.bits ??= bitsOf(row.host) ?? "") : row[key],
  );
  return (isDescending ? -1 : 1) * ((x > y) - (x < y));
}

/** A prefix finds the hosts within it. Anything else finds the names that contain it. */
function matcher(search) {
  const text = search.trim().toLowerCase();
  const [, address, length] = text.match(/^(.+)\/(\d+)$/) ?? [];
  const prefix = address && bitsOf(address)?.slice(0, 1 + Number(length));
  return (row) =>
    row.host.toLowerCase().includes(text) || (prefix && bitsOf(row.host)?.startsWith(prefix));
}

/** An address as "4" or "6" and then its bits, or null for anything else. */
function bitsOf(address) {
  const binary = (parts, base, width) =>
    parts.map((part) => parseInt(part, base).toString(2).padStart(width, "0")).join("");
  if (/^\d+(\.\d+){3}$/.test(address)) return `4${binary(address.split("."), 10, 8)}`;
  if (!/^[\da-f]*(:[\da-f]*){2,7}$/.test(address)) return null;
  const [head, tail = []] = address.split("::").map((half) => half.split(":").filter(Boolean));
  return `6${binary([...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail], 16, 16)}`;
}
