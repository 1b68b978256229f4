// The fields that a forecast and a feed share: the period, the method and the holidays. `fields` are a form's.

const AS_IT_IS = "as it is"; // stands for a setting that was made through the API, and that no field can show

// By the value of the `period` field.
const DELIVERIES = {
  tomorrow: { name: "Tomorrow", period: "D", count: 1 },
  "two days": { name: "Tomorrow and the day after", period: "D", count: 2 },
  "seven days": { name: "The seven days from tomorrow", period: "D", count: 7 },
  week: { name: "Next week, Monday to Sunday", period: "W-SUN", count: 1 },
  "week from Sunday": { name: "Next week, Sunday to Saturday", period: "W-SAT", count: 1 },
  "week from Saturday": { name: "Next week, Saturday to Friday", period: "W-FRI", count: 1 },
  month: { name: "Next month", period: "MS", count: 1 },
};
const PERIOD_LENGTHS = { D: DAY_MS, W: 7 * DAY_MS, M: 31 * DAY_MS }; // by a period's first letter

let presets = [];

async function loadMethods() {
  if (!presets.length) presets = (await ask("v1/methods")).presets;
}

// Returns the key of DELIVERIES that stands for a delivery, or AS_IT_IS.
function deliveryKey({ period, first = 1, count = 1 }) {
  const fits = ([, one]) => first === 1 && one.period === period && one.count === count;
  return Object.entries(DELIVERIES).find(fits)?.[0] ?? AS_IT_IS;
}

function periodName({ delivery, horizon }, step) {
  if (!delivery) return `The next ${NUMBER.format(horizon)} ${step.plural}`;
  const general = `${counted(delivery.count, "period")} of ${delivery.period}, ${delivery.first} ahead`;
  return DELIVERIES[deliveryKey(delivery)]?.name ?? general;
}

// Fills the period's fields from a request's options. Only periods that hold a whole step are offered.
function fillPeriod(fields, options, step) {
  const chosen = options.delivery ? deliveryKey(options.delivery) : "";
  const offered = Object.entries(DELIVERIES)
    .filter(([key, { period }]) => key === chosen || step.length <= PERIOD_LENGTHS[period[0]])
    .map(([key, { name }]) => new Option(name, key));
  if (chosen === AS_IT_IS) offered.push(new Option(periodName(options, step), AS_IT_IS));
  fields.period.replaceChildren(...offered, new Option(`A number of ${step.plural}`, ""));
  fields.period.value = chosen;
  fields.horizon.value = options.horizon ?? step.horizon;
  fields.horizon.nextElementSibling.textContent = `${capitalised(step.plural)} after the last value.`;
  fields.period.onchange = () => {
    fields.horizon.parentElement.hidden = fields.horizon.disabled = Boolean(fields.period.value);
    for (const part of fields.period.form.querySelectorAll(".for-delivery")) part.hidden = !fields.period.value;
  };
  fields.period.onchange();
}

// Fills the method and the holidays from a request's options, and ticks the presets among `rivals`.
function fillMethod(fields, { method = "auto", calendar }, rivals = []) {
  const isPreset = typeof method === "string";
  const offered = presets.map(({ name, description }) => element("option", { title: description }, name));
  if (!isPreset) offered.push(new Option(`${method.type}, with its own settings`, AS_IT_IS));
  fields.method.replaceChildren(...offered);
  fields.method.value = isPreset ? method : AS_IT_IS;
  fields.method.onchange = () =>
    (fields.method.nextElementSibling.textContent = fields.method.selectedOptions[0].title);
  fields.method.onchange();
  fields.calendar.value = calendar ?? "";
  fields.rivals.lastElementChild.replaceChildren(...presets.map(({ name }) => checkbox(name, rivals.includes(name))));
}

// Returns the options that the fields stand for. What they cannot show is taken from the `earlier` options.
function chosenOptions(fields, earlier = {}) {
  const { period, count } = DELIVERIES[fields.period.value] ?? {};
  const delivery = fields.period.value === AS_IT_IS ? earlier.delivery : period && { period, count };
  return {
    delivery,
    horizon: delivery ? undefined : Number(fields.horizon.value),
    method: fields.method.value === AS_IT_IS ? earlier.method : fields.method.value,
    calendar: fields.calendar.value.trim() || undefined,
  };
}

const chosenRivals = (fields) =>
  [...fields.rivals.querySelectorAll(":checked")]
    .map((box) => box.value)
    .filter((name) => name !== fields.method.value);
