// A feed's schedule as days and a time of day. Any other cron expression is shown as it is.

const BY_CRON = "cron";

// Returns a schedule's time of day, such as "10:00", and its cron's last three fields; or nulls if it has several times.
function splitCron(schedule) {
  const [, minute, hour, days] = schedule?.cron.trim().match(/^(\d+)\s+(\d+)\s+(.+)$/) ?? [];
  return days ? { time: `${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`, days } : { time: null, days: null };
}

function fillSchedule(fields, schedule, zone) {
  const { time, days } = splitCron(schedule);
  const isOffered = [...fields.days.options].some((option) => option.value === days);
  fields.days.value = schedule ? (isOffered ? days : BY_CRON) : "";
  fields.time.value = time ?? "10:00";
  fields.cron.value = schedule?.cron ?? "";
  fields.zone.value = schedule?.timezone ?? zone;
  fields.days.onchange = () => {
    const needed = {
      time: fields.days.value && fields.days.value !== BY_CRON,
      cron: fields.days.value === BY_CRON,
      zone: fields.days.value,
    };
    for (const [name, isNeeded] of Object.entries(needed)) {
      fields[name].parentElement.hidden = fields[name].disabled = !isNeeded;
    }
  };
  fields.days.onchange();
}

function chosenSchedule(fields) {
  if (!fields.days.value) return undefined;
  const [hour, minute] = fields.time.value.split(":").map(Number);
  const cron = fields.days.value === BY_CRON ? fields.cron.value : `${minute} ${hour} ${fields.days.value}`;
  return { cron, timezone: fields.zone.value.trim() };
}

$("#zones").replaceChildren(...["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => new Option(zone)));
