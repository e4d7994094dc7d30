import { get } from './api.js';
import { badge, card, empty, h, heading, select, table, tile } from './dom.js';
import { count, day, dollars, sentence, timeLeft } from './format.js';

const dayMs = 86_400_000;
const colours = 5;
const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);
const cost = (point) => point.cost_usd;
const percent = (share) => `${100 * Math.min(share, 1)}%`;

// roundUp gives a top for the scale whose quarters are round numbers.
function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value / 4));
  return 4 * unit * [1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10].find((step) => 4 * unit * step >= value);
}

// seriesOf gives the largest groups a colour each, and the rest share the last.
function seriesOf(points, nameOf) {
  const all = [...Map.groupBy(points, (point) => point.group)].map(([group, own]) => ({ name: nameOf(group), points: own }))
    .sort((a, b) => sum(b.points, cost) - sum(a.points, cost));
  if (all.length <= colours) return all;
  return [...all.slice(0, colours - 1), { name: 'Others', points: all.slice(colours - 1).flatMap((series) => series.points) }];
}

function chart(spend, days, series, limit) {
  const starts = Array.from({ length: days }, (_, i) => Date.parse(spend.since) + i * dayMs);
  const stacks = starts.map((start) => series.map(({ points }) => sum(points.filter((point) => Date.parse(point.start) === start), cost)));
  const totals = stacks.map((stack) => sum(stack, Number));
  const highest = Math.max(...totals, 0.0004);
  const drawsLimit = limit && limit < 4 * highest;
  const top = roundUp(Math.max(highest, drawsLimit ? limit * 1.1 : 0));
  const bars = stacks.map((stack, i) => {
    const title = [`${day(starts[i])}: ${dollars(totals[i])}`, ...series.map(({ name }, s) => `${name}: ${dollars(stack[s])}`)].join('\n');
    return h('div.bar', { title, role: 'img', 'aria-label': title, style: { height: percent(totals[i] / top) } },
      stack.map((part, s) => part > 0 && h(`i.series-${s}`, { style: { height: percent(part / totals[i]) } })));
  });
  return h('div.padded.stack',
    h('div.chart',
      h('div.scale', [0, 1, 2, 3, 4].map((quarter) => h('span', dollars(top * quarter / 4)))),
      h('div.plot', bars, drawsLimit && h('div.limit', { style: { bottom: percent(limit / top) } }, `Daily cap ${dollars(limit)}`)),
      h('div.days.row.spread', [0, days >> 1, days - 1].map((i) => h('span', day(starts[i]))))),
    h('div.row.legend', series.map(({ name, points }, s) => h('span', h(`i.dot.series-${s}`), ` ${name} `, h('span.muted', dollars(sum(points, cost)))))));
}

const used = (line) => line.spent_usd / line.limit_usd;

function meter(line) {
  const tone = used(line) >= 1 ? 'bad' : used(line) >= 0.8 ? 'warn' : 'accent';
  return h(`div.meter.${tone}`, { role: 'meter', 'aria-label': 'Share spent', 'aria-valuenow': Math.round(100 * used(line)) }, h('i', { style: { width: percent(used(line)) } }));
}

const budgetColumns = [
  { name: 'Budget', cell: (line) => [line.name || 'Everyone', ' ', h('span.muted', line.period)] },
  { name: 'Tier', width: '100px', classes: 'wide', cell: (line) => badge(sentence(line.tier)) },
  { name: 'Used', width: '26%', classes: 'wide', cell: meter },
  { name: 'Spent', width: '180px', classes: 'right', cell: (line) => [dollars(line.spent_usd), h('span.muted', ` of ${dollars(line.limit_usd)}`)] },
  { name: 'Resets in', width: '130px', classes: 'wide.right.muted', cell: (line) => line.resets_at && timeLeft(line.resets_at) },
];

export async function spendView({ query, signal }) {
  const by = query.by ?? 'model', days = [7, 30, 90].find((n) => n === Number(query.days)) ?? 30;
  const since = new Date(new Date().setHours(0, 0, 0, 0) - (days - 1) * dayMs).toISOString();
  const [spend, budgets] = await Promise.all([get('budgets/spend', { since, group_by: by }, signal), get('budgets', {}, signal)]);
  const names = new Map(budgets.items.map((line) => [line.agent_id || null, line.name]));
  const series = seriesOf(spend.items, (group) => names.get(group) ?? (group.replace(/^\.|\.$/, '') || 'None'));
  const capped = budgets.items.filter((line) => line.limit_usd).sort((a, b) => used(b) - used(a));
  const dailyCap = capped.find((line) => line.period === 'daily' && line.tier === budgets.items[0].tier && line.tier !== 'agent');
  const today = spend.items.filter((point) => Date.now() - Date.parse(point.start) < dayMs);
  const choose = (name) => (value) => { location.hash = `#/spend?${new URLSearchParams({ by, days, [name]: value })}`; };
  return [
    heading('Spend', 'What LLM calls cost, against the budgets in your policy.',
      select('Period', { 7: 'Last 7 days', 30: 'Last 30 days', 90: 'Last 90 days' }, String(days), choose('days'))),
    h('div.tiles', tile('Today', dollars(sum(today, cost))), tile(`Last ${days} days`, dollars(sum(spend.items, cost))),
      tile('Calls', count(sum(spend.items, (point) => point.calls))),
      tile('Tokens', sum(spend.items, (point) => point.input_tokens + point.output_tokens).toLocaleString([], { notation: 'compact' }))),
    card('By day', select('Group by', { model: 'By model', org_id: 'By org', team_id: 'By team', agent_id: 'By agent' }, by, choose('by')),
      series.length ? chart(spend, days, series, dailyCap?.limit_usd) : empty('No spend in this period', 'Calls to LLM providers are priced as they pass through the proxy.')),
    card('Budgets', null, capped.length ? table(budgetColumns, capped)
      : empty('No budget to show', 'A budget in the policy is a hard cap on spend.', 'budget: {daily_limit_usd: 20}')),
  ];
}
