// The morning's overview: every feed's state, worst first, as GET /v1/overview gives it.

const FEEDS_AT_ONCE = 20;
const STATES = {
  failed: ["poor", "Failed"],
  overdue: ["poor", "Overdue"],
  drifting: ["poor", "Drifting"],
  stale: ["fair", "Stale data"],
  cautions: ["fair", "Check first"],
  behind: ["fair", "Behind a benchmark"],
  no_forecast: ["unknown", "No forecast yet"],
  ok: ["good", "In order"],
};
const overview = { feeds: [], count: FEEDS_AT_ONCE };

async function loadOverview() {
  overview.feeds = (await ask("v1/overview")).feeds;
}

function showOverview() {
  const { feeds } = overview;
  const words = $("#feed-search").value.toLowerCase().split(/\s+/);
  const found = feeds.filter((feed) => words.every((word) => feed.name.toLowerCase().includes(word)));
  $("#introduction").hidden = feeds.length > 0;
  $("#feeds").hidden = $("#new-forecast").hidden = !feeds.length;
  $("#feeds h1").textContent = overviewHeadline(feeds);
  $("#feed-search").hidden = feeds.length <= FEEDS_AT_ONCE / 2;
  $("#feeds ul").replaceChildren(...found.slice(0, overview.count).map(feedEntry));
  say("#no-feed", found.length ? "" : "No feed has that in its name.");
  say("#more-feeds", found.length > overview.count ? `Show more (${found.length - overview.count} left)` : "");
}

function overviewHeadline(feeds) {
  const troubled = feeds.filter((feed) => feed.state !== "ok").length;
  if (feeds.length === 1) return troubled ? "Your feed needs attention" : "Your feed is in order";
  if (!troubled) return `All ${feeds.length} feeds are in order`;
  return `${troubled} of ${feeds.length} feeds ${troubled > 1 ? "need" : "needs"} attention`;
}

function feedEntry(feed) {
  const link = element("a", { href: `#${feedPath(feed.name)}/report` }, feed.name);
  const size = element("small", {}, feed.series_count > 1 ? `${NUMBER.format(feed.series_count)} series` : "");
  const title = element("p", {}, link, badge(...STATES[feed.state]), size);
  return element("li", {}, title, ...feedState(feed));
}

// Returns the elements that give a feed's figures and its problems. Its own page shows them too.
function feedState(feed) {
  const { latest } = feed;
  const figures = {
    "Latest forecast": latest ? coveredPeriod(latest) || momentName(latest.created_at) : "none",
    "Next run": feed.next_run_at ? momentName(feed.next_run_at, feed.timezone) : "not scheduled",
    [feed.series_count > 1 ? "Oldest data" : "Data"]: feed.observed_at ? ageName(feed.observed_at) : "none",
    "Recent error": feed.error_ratio === null ? "not scored yet" : `${feed.error_ratio.toFixed(1)} × the backtest's`,
  };
  if (feed.benchmark_ratio !== null) figures["Recent error"] += `, ${feed.benchmark_ratio.toFixed(2)} × the benchmark's`;
  const terms = Object.entries(figures).map(([term, text]) =>
    element("div", {}, element("dt", {}, term), element("dd", {}, capitalised(text))),
  );
  return [
    element("dl", { className: "state" }, ...terms),
    element(
      "div",
      { className: "problems" },
      ...feed.problems.map((text) => element("p", {}, text.replaceAll("`", ""))),
    ),
  ];
}

$("#feed-search").oninput = showOverview;
$("#more-feeds").onclick = () => {
  overview.count += FEEDS_AT_ONCE;
  showOverview();
  $("#feeds ul").children[overview.count - FEEDS_AT_ONCE].querySelector("a").focus();
};
