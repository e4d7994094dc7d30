import { coalesced, follow, get, request } from './api.js';
import { badge, empty, fill, h, heading, reporting, select, table, tableRow, tile } from './dom.js';
import { eventTypes, gistOf, outcomeBadge, showEvent, subjectOf } from './event.js';
import { agentName, count, moment, sentence } from './format.js';

const perPage = 100;
const mostRows = 300;
const periods = { '1h': 'Last hour', '24h': 'Last 24 hours', '7d': 'Last 7 days', '30d': 'Last 30 days', '': 'All time', custom: 'Custom range' };

const columns = [
  { name: 'Time', width: '108px', classes: 'wide.muted', cell: (e) => moment(e.ts) },
  { name: 'Outcome', width: '104px', cell: outcomeBadge },
  { name: 'Agent', width: '17%', classes: 'wide', cell: (e) => [agentName(e) || e.actor, ' ', h('span.muted', e.org_id)] },
  { name: 'Request or tool call', cell: (e) => [e.end?.status >= 400 && [badge(e.end.status, 'bad'), ' '], subjectOf(e), h('small.narrow.muted', moment(e.ts), ' · ', agentName(e) || e.actor)] },
  { name: 'Why', width: '25%', classes: 'wide', cell: (e) => (e.end && !e.reason ? gistOf(e.end) : gistOf(e)) },
];

// The end is the event that says how the request went.
function eventRow(e, me, end) {
  const onkeydown = (key) => {
    const act = { Enter: () => showEvent(e, me, end), ArrowDown: () => row.nextSibling?.focus(), ArrowUp: () => row.previousSibling?.focus() }[key.key];
    if (!act) return;
    key.preventDefault();
    act();
  };
  const row = tableRow(columns, { ...e, end }, { tabindex: 0, 'data-id': e.id, onclick: () => showEvent(e, me, end), onkeydown });
  row.event = e;
  return row;
}

function filterBar(filter, change) {
  const verdicts = Object.entries({ '': 'All', block: 'Blocked', forward_redacted: 'Redacted', forward: 'Allowed' }).map(([verdict, label]) => {
    const onclick = () => {
      verdicts.forEach((other) => { other.ariaPressed = other === button; });
      change({ verdict });
    };
    const button = h('button', { 'aria-pressed': String(verdict === (filter.verdict ?? '')), value: verdict, onclick }, label);
    return button;
  });
  const types = { '': 'Any event', ...Object.fromEntries(Object.keys(eventTypes).map((type) => [type, type.replace(/([a-z])([A-Z])/g, '$1 $2').replace('A2A', '')])) };
  const text = (name, label) =>
    h('input', { type: 'search', name, placeholder: label, 'aria-label': label, value: filter[name], onchange: (e) => change({ [name]: e.target.value.trim() }) });
  return h('div.row.filters', { role: 'search' }, h('div.segments', verdicts),
    select('Event type', types, filter.event_type, (type) => change({ event_type: type })),
    text('search', 'Host, path or tool'), filter.host && text('host', 'Host'), text('agent', 'Agent'), text('org_id', 'Org'), text('team_id', 'Team'),
    filter.run && text('run', 'Run'), filter.conversation && text('conversation', 'Conversation'));
}

function periodPicker(filter, change) {
  const local = (time) => (Date.parse(time) ? new Date(Date.parse(time) - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 16) : '');
  const isCustom = Boolean(filter.until) || !(filter.since in periods);
  const bound = (name, label) => h('label.row.muted', label, h('input', {
    type: 'datetime-local', name, value: isCustom && local(filter[name]), onchange: (e) => change({ [name]: e.target.value && new Date(e.target.value).toISOString() }),
  }));
  const range = h('div.row', { hidden: !isCustom }, bound('since', 'From'), bound('until', 'To'));
  return [select('Period', periods, isCustom ? 'custom' : filter.since, (since) => {
    range.hidden = since !== 'custom';
    range.querySelectorAll('input').forEach((input) => { input.value = ''; });
    change({ since: range.hidden ? since : '', until: '' });
  }), range];
}

async function download(filter) {
  const response = await request('logs/export', { query: { ...filter, format: 'csv' } });
  const href = URL.createObjectURL(await response.blob());
  h('a', { href, download: 'audit.csv' }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function decisionsView({ me, query, signal }) {
  const filter = { since: '24h', ...query };
  const tiles = h('div.tiles'), nothing = h('div'), pager = h('footer'), live = h('button', { title: 'Pause or resume', onclick: () => load({ paused: !paused }) });
  const events = table(columns, []), rows = events.tBodies[0];
  let paused = false, loading = new AbortController();

  const showLive = (isLive) => fill(live, h(`i.dot.${paused ? '' : isLive ? 'good' : 'warn'}`), paused ? 'Paused' : isLive ? 'Live' : 'Connecting');

  async function showCounts() {
    const { by_verdict: n } = await get('logs/counts', { ...filter, verdict: '' }, loading.signal);
    fill(tiles, tile('Decisions', count(n.forward + n.forward_redacted + n.block)), tile('Allowed', count(n.forward), 'good'),
      tile('Redacted', count(n.forward_redacted), 'warn'), tile('Blocked', count(n.block), 'bad'));
  }
  const recount = coalesced(reporting(showCounts), 3000);

  function prepend(arrived, animate) {
    const shown = new Map([...rows.children].map((row) => [row.dataset.id, row]));
    for (const e of arrived.slice(-2 * mostRows).filter(({ id }) => !shown.has(id))) {
      const request = e.event_type === 'RequestCompleted' && shown.get(e.request_id);
      if (request) { // its end goes on its own row
        const hadFocus = request === document.activeElement, ended = eventRow(request.event, me, e);
        request.replaceWith(ended);
        shown.set(e.request_id, ended);
        if (hadFocus) ended.focus();
        continue;
      }
      rows.prepend(eventRow(e, me));
      shown.set(e.id, rows.firstChild);
      rows.firstChild.classList.toggle('fresh', animate);
    }
    while (rows.children.length > mostRows) rows.lastChild.remove();
    nothing.hidden = !(events.hidden = rows.children.length === 0);
  }

  function showFailure(error) {
    loading.abort();
    [rows, tiles].forEach((part) => fill(part));
    fill(nothing, empty('This filter did not work', sentence(error.message)));
    fill(live, h('i.dot.bad'), 'Try again');
    [events.hidden, pager.hidden, nothing.hidden, paused] = [true, true, false, true];
  }

  const load = reporting(async ({ page = 1, ...next } = {}) => {
    loading.abort();
    loading = new AbortController();
    const until = AbortSignal.any([signal, loading.signal]);
    paused = next.paused ?? (page > 1 || Date.parse(filter.until) < Date.now());
    showLive(false);
    // What is on the screen belongs to the last filter.
    events.ariaBusy = tiles.ariaBusy = true;
    const [found] = await Promise.all([get('logs', { ...filter, page, per_page: perPage }, until), showCounts()]).catch((error) => {
      if (!until.aborted) showFailure(error);
      return [];
    });
    if (!found) return;
    events.ariaBusy = tiles.ariaBusy = false;
    const filtered = Object.entries(filter).some(([name, value]) => value && name !== 'since' && name !== 'until');
    fill(nothing, filtered ? empty('Nothing matches', 'Widen the filters or the period. New matches appear here as they happen.')
      : empty('No traffic in this period', 'Point an agent at the proxy, and each decision appears here as it is made.', 'eval "$(aa-proxy env)"'));
    fill(rows);
    prepend(found.items.reverse(), false);
    pager.hidden = page === 1 && !found.has_more;
    fill(pager, h('span.muted', `Page ${page}`), h('div.row',
      h('button', { disabled: page === 1, onclick: () => load({ page: page - 1 }) }, 'Newer'),
      h('button', { disabled: !found.has_more, onclick: () => load({ page: page + 1 }) }, 'Older')));
    const onEvents = (arrived) => {
      prepend(arrived, true);
      recount();
    };
    if (!paused) follow({ ...filter, since: filter.since in periods ? '' : filter.since }, found.cursor, until, onEvents, showLive);
  });

  function change(fields) {
    history.replaceState(null, '', `#/decisions?${new URLSearchParams(Object.assign(filter, fields))}`);
    load();
  }

  await load();
  return [
    heading('Decisions', 'What your agents asked for, and what the proxy decided.',
      live, periodPicker(filter, change), h('button', { onclick: reporting(() => download(filter)) }, 'Export CSV')),
    tiles,
    h('section.card', h('header', filterBar(filter, change)), events, nothing, pager),
  ];
}
