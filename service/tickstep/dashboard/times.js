// Times as text, by the wall clock of a tracker's time zone.

export const DAY = 86_400;

const MIDNIGHT = /T00:00:00(\.0+)?Z$/;
const OFFSET_HOLDS_MS = 15 * 60_000; // clocks change on the quarter hour
const MOST_OFFSETS = 50_000;

const zones = new Map();

function zoneNamed(timeZone) {
  if (!zones.has(timeZone)) {
    try {
      const { format } = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
      zones.set(timeZone, { name: timeZone, format, offsets: new Map() });
    } catch {
      // The service knows a zone that this browser does not.
      zones.set(timeZone, zoneNamed("UTC"));
    }
  }
  return zones.get(timeZone);
}

export const zoneOf = (config) => zoneNamed(config.timezone ?? "UTC").name;

/** Asking Intl is slow, and a chart asks for thousands each second. */
function offsetAt(milliseconds, { format, offsets }) {
  const slot = Math.floor(milliseconds / OFFSET_HOLDS_MS);
  if (!offsets.has(slot)) {
    if (offsets.size > MOST_OFFSETS) offsets.clear();
    const [, sign, hours = 0, minutes = 0] = /GMT(?:([+−-])(\d+):(\d+))?/.exec(format(milliseconds));
    offsets.set(slot, (sign === "+" ? 1 : -1) * (60 * hours + Number(minutes)) * 60_000);
  }
  return offsets.get(slot);
}

function wallTime(iso, config) {
  if (zoneOf(config) === "UTC") return iso.replace("Z", "").slice(0, 23);
  const milliseconds = Date.parse(iso);
  return new Date(milliseconds + offsetAt(milliseconds, zoneNamed(zoneOf(config)))).toISOString().slice(0, 23);
}

/** The service gives a date alone as its midnight in UTC. It is that day in any zone. */
export const isDate = (iso, { horizon }) => MIDNIGHT.test(iso) && !(horizon < DAY);

/** When each row of history happened. A loss is dated by its last price, not by the tick that closed its period. */
export const timesOf = ({ time, as_of: asOf }) => asOf?.map((own, row) => own ?? time[row]) ?? time;

/** For a chart. A midnight among other times of day is an instant like them. */
export function wallTimes(times, config) {
  const isMidnight = times.map((time) => MIDNIGHT.test(time));
  const isAmongDates = (row) => config.horizon >= DAY || isMidnight[row - 1] || (isMidnight[row + 1] ?? row === 0);
  return times.map((time, row) => (isMidnight[row] && isAmongDates(row) ? time.slice(0, 10) : wallTime(time, config)));
}

export const localTime = (iso, config) => wallTime(iso, config).slice(0, 19).replace("T", " ");

export const dateTime = (iso, config) => (isDate(iso, config) ? iso.slice(0, 10) : `${localTime(iso, config)} ${zoneOf(config)}`);

export const clockTime = (milliseconds) => `${new Date(milliseconds).toISOString().slice(11, 19)} UTC`;
