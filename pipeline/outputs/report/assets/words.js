// Numbers, rates and times as people read them.

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const threeDigits = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 }).format;
const twoDigits = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 2 }).format;
const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 }).format;

function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function percent(share) {
  if (share > 0 && share < 1e-5) return "under 0.001%";
  return `${(share < 0.1 ? twoDigits : whole)(100 * share)}%`;
}

function withPrefix(value) {
  const power = Math.min(Math.max(Math.floor(Math.log10(value / 0.9995) / 3), 0), 6);
  return { size: 1000 ** power, prefix: ["", ..."kMGTPE"][power] };
}

function unitOf(metric) {
  return report.units[metric].rate_units[0];
}

/** Whether the unit is a word, as in "2k packets/s", or takes the prefix, as in "2 kbit/s". */
function isCounted(metric) {
  return unitOf(metric).startsWith(metric);
}

/** From a count per bin, to the metric's unit. */
function perSecond(count, metric) {
  return (count * report.units[metric].units_per_count * 1000) / report.grid.bin;
}

function rate(count, metric = view.metric) {
  const value = Math.max(perSecond(count, metric), 0);
  const { size, prefix } = withPrefix(value);
  const number = threeDigits(value < 0.001 ? 0 : value / size);
  return `${isCounted(metric) ? `${number}${prefix} ` : `${number} ${prefix}`}${unitOf(metric)}`;
}

function volume(count, metric) {
  const { size, prefix } = withPrefix(count);
  const number = threeDigits(count / size);
  return isCounted(metric) ? `${number}${prefix} ${metric}` : `${number} ${prefix}B`;
}

/** In its two largest units, and never broken across lines. */
function duration(length) {
  return spellDuration(length).replaceAll(" ", "\u00a0");
}

function spellDuration(length) {
  if (length < MINUTE || (length < 2 * MINUTE && length % MINUTE)) {
    return `${threeDigits(length / 1000)} s`;
  }
  const units = [
    [DAY, "d"],
    [HOUR, "h"],
    [MINUTE, "min"],
    [1000, "s"],
  ];
  const first = length >= 2 * DAY ? 0 : length >= HOUR ? 1 : 2;
  const [[large, largeName], [small, smallName]] = units.slice(first);
  const rounded = Math.round(length / small) * small;
  const rest = (rounded % large) / small;
  return `${whole(Math.floor(rounded / large))} ${largeName}${rest ? ` ${rest} ${smallName}` : ""}`;
}

const zoneOffsets = new Map();

/** "2026-01-01 12:00:00.000" in the chosen zone. Plotly knows no zones, and takes this as it is. */
function wallClock(time) {
  const quarter = time - (time % (15 * MINUTE));
  const key = `${view.zone} ${quarter}`;
  if (!zoneOffsets.has(key)) zoneOffsets.set(key, zoneOffset(quarter));
  return new Date(time + zoneOffsets.get(key)).toISOString().replace("T", " ").slice(0, -1);
}

function zoneOffset(time) {
  if (view.zone === "UTC") return 0;
  const local = new Date(time).toLocaleString("sv", { timeZone: view.zone }); // Swedes write ISO
  return Date.parse(`${local.replace(" ", "T")}Z`) - time;
}

function dateAndTime(time) {
  return wallClock(time).slice(0, 16);
}

function period(start, end) {
  const [from, to] = [dateAndTime(start), dateAndTime(end)];
  return `${from} to ${from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to}`;
}
