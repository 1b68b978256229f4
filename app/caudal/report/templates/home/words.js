// Numbers, times and steps in words.

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const BROWSER_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const NUMBER = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });

// By a frequency's alias: its name, its rough length, and the horizon that is offered.
const STEPS = [
  [/^min/, "minute", MINUTE_MS, 1440],
  [/^h/, "hour", HOUR_MS, 48],
  [/^D/, "day", DAY_MS, 14],
  [/^B/, "business day", 1.4 * DAY_MS, 10],
  [/^W/, "week", 7 * DAY_MS, 13],
  [/^M/, "month", 30.44 * DAY_MS, 12],
  [/^Q/, "quarter", 91.3 * DAY_MS, 8],
  [/^Y/, "year", 365.25 * DAY_MS, 5],
];

function stepOf(frequency) {
  const [, digits, alias] = (frequency ?? "").match(/^(\d*)(.*)/);
  const count = Number(digits || 1);
  const [, noun, length, usualHorizon] = STEPS.find(([pattern]) => pattern.test(alias)) ?? [];
  if (!noun) return { name: frequency ?? "", plural: "steps", length: NaN, horizon: 12 };
  const name = count > 1 ? `${count} ${noun}s` : noun;
  const plural = count > 1 ? `steps of ${name}` : `${noun}s`;
  return { name, plural, length: count * length, horizon: Math.ceil(usualHorizon / count) };
}

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const counted = (count, noun, plural = `${noun}s`) => `${NUMBER.format(count)} ${count === 1 ? noun : plural}`;

// A stamp is an ISO 8601 time on a series' own clock. It is shown as written, never on the browser's clock.
const dateOf = (stamp) => new Date(`${stamp.slice(0, 10)}T00:00Z`);
const daysLater = (stamp, days) => new Date(dateOf(stamp).getTime() + days * DAY_MS).toISOString().slice(0, 10);
const shortStamp = (stamp) => stamp.slice(0, 16).replace("T", " ");
const monthName = (stamp) => `${MONTHS[dateOf(stamp).getUTCMonth()]} ${stamp.slice(0, 4)}`; // "Dec 2026"
const dayName = (stamp) => `${WEEKDAYS[dateOf(stamp).getUTCDay()]} ${dateOf(stamp).getUTCDate()} ${monthName(stamp)}`;

// Returns the stamp that a zone's clock shows at a moment, without an offset. Swedish writes times as ISO 8601 does.
const stampIn = (moment, timeZone) => new Date(moment).toLocaleString("sv-SE", { timeZone }).replace(" ", "T");

// Returns a moment such as "tomorrow 10:00" or "Fri 25 Dec 2026 10:00". A zone is named unless it is the browser's.
function momentName(moment, zone = BROWSER_ZONE) {
  const stamp = stampIn(moment, zone);
  const days = Math.round((dateOf(stamp) - dateOf(stampIn(Date.now(), zone))) / DAY_MS);
  const day = ["yesterday", "today", "tomorrow"][days + 1] ?? dayName(stamp);
  return `${day} ${stamp.slice(11, 16)}${zone === BROWSER_ZONE ? "" : ` ${zone}`}`;
}

// Returns the time since a moment, such as "3 hours old".
function ageName(moment) {
  const age = Date.now() - new Date(moment);
  if (age < HOUR_MS) return "up to date";
  if (age < 2 * DAY_MS) return `${counted(Math.floor(age / HOUR_MS), "hour")} old`;
  return `${counted(Math.floor(age / DAY_MS), "day")} old`;
}
