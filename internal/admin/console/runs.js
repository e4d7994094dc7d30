import { get } from './api.js';
import { badge, card, empty, h, heading, select, table, tile } from './dom.js';
import { endingOf, gistOf, outcomeBadge, showEvent } from './event.js';
import { agentName, count, dollars, lasted, moment, placeOf } from './format.js';

export const runLink = (kind, id, agent, text) => h('a.name', { href: `#/runs?${new URLSearchParams({ kind, id, agent })}` }, text);

const titleOf = (run) => (run.kind === 'run' ? `Run of ${run.program || 'a command'}` : `Conversation ${run.id.slice(0, 8)}`);

const columns = [
  { name: 'Last active', width: '116px', classes: 'wide.muted', cell: (r) => moment(r.last_seen_at) },
  { name: 'What', cell: (r) => [runLink(r.kind, r.id, r.agent_id, titleOf(r)), h('small.narrow.muted', moment(r.last_seen_at), ' · ', agentName(r))] },
  { name: 'Agent', width: '20%', classes: 'wide', cell: (r) => [agentName(r), ' ', h('span.muted', r.org_id)] },
  { name: 'Lasted', width: '100px', classes: 'wide', cell: (r) => lasted(new Date(r.last_seen_at) - new Date(r.started_at)) },
  { name: 'Turns', width: '70px', classes: 'wide.right', cell: (r) => count(r.model_turns) },
  { name: 'Tool calls', width: '90px', classes: 'wide.right', cell: (r) => count(r.tool_calls) },
  { name: 'Blocked', width: '76px', classes: 'right', cell: (r) => (r.blocked ? badge(count(r.blocked), 'bad') : h('span.muted', '0')) },
  { name: 'Cost', width: '96px', classes: 'right', cell: (r) => dollars(r.cost_usd) },
];

const go = (query) => { location.hash = `#/runs?${new URLSearchParams(query)}`; };

async function listView({ query, signal }) {
  const found = await get('runs', query, signal);
  const turn = (by) => () => go({ ...query, page: found.page + by });
  return [
    heading('Runs', 'Each aa-proxy run and each conversation, as a timeline.',
      h('input', { type: 'search', placeholder: 'Agent', 'aria-label': 'Agent', value: query.agent, onchange: (e) => go({ ...query, page: 1, agent: e.target.value.trim() }) }),
      select('Kind', { '': 'Runs and conversations', run: 'Runs', conversation: 'Conversations' }, query.kind, (kind) => go({ ...query, page: 1, kind }))),
    h('section.card', found.items.length ? table(columns, found.items)
      : empty('No runs yet', 'A run appears with its first request. So does a conversation, if the agent names it.', 'aa-proxy run -- claude'),
    (found.has_more || found.page > 1) && h('footer', h('span.muted', `Page ${found.page}`), h('div.row',
      h('button', { disabled: found.page === 1, onclick: turn(-1) }, 'Newer'), h('button', { disabled: !found.has_more, onclick: turn(1) }, 'Older')))),
  ];
}

// callOf is the one argument that says most of a call.
function callOf(e) {
  let main;
  try {
    const all = JSON.parse(e.arguments);
    main = all.command ?? all.cmd ?? all.file_path ?? all.path ?? all.url;
  } catch {
    // Free text is shown as it is.
  }
  return h('span.mono', h('strong', e.tool), ' ', e.actor ? h('span.muted', `by ${e.actor}`) : (typeof main === 'string' ? main : e.arguments ?? '').slice(0, 300));
}

const opens = (e, me, result) => ({ onclick: () => showEvent(e, me, result) });
const isWorthSaying = (e) => e.verdict === 'block' || e.findings;

const partRow = (e, me) => h('button.part', opens(e, me), outcomeBadge(e),
  h('span', e.tool ? callOf(e) : gistOf(e), e.tool && isWorthSaying(e) && h('small.muted', gistOf(e))));

function stepRow({ event: e, result, parts, alike }, me) {
  const isTurn = e.model && e.verdict !== 'block' && e.client;
  const what = isTurn ? [h('strong', e.model), ' ', h('span.muted', e.host)]
    : e.client ? h('span.mono', e.method, ' ', h('strong', e.host), e.path.slice(0, 200)) : e.tool ? callOf(e) : gistOf(e);
  const tokens = result?.cost_usd != null && `${count(result.input_tokens)} in, ${count(result.output_tokens)} out · `;
  const under = alike ? `and ${count(alike)} more reads there` : result && [tokens, endingOf(result)];
  return h('li', h('time.muted', moment(e.ts)), h('div',
    h('button.step', opens(e, me, result), isTurn && e.verdict === 'forward' ? badge('Model', 'accent') : outcomeBadge(e),
      h('span', what, e.client && isWorthSaying(e) && h('small', gistOf(e)), h('small.muted', under)),
      result?.status >= 400 && badge(result.status, 'bad'), result?.cost_usd != null && h('strong', dollars(result.cost_usd))),
    parts.map((part) => partRow(part, me))));
}

const hostColumns = [
  { name: 'Host', cell: (host) => h('span.mono', host.name) },
  { name: 'Forwarded', width: '96px', classes: 'right', cell: (host) => count(host.requests) },
  { name: 'Blocked', width: '88px', classes: 'right', cell: (host) => (host.blocked ? badge(count(host.blocked), 'bad') : h('span.muted', '0')) },
];

async function timelineView({ me, query: { id, ...query }, signal, refresh }) {
  const run = await get(`runs/${encodeURIComponent(id)}`, query, signal);
  const { steps, hosts, is_cut: isCut } = run.timeline;
  const events = new URLSearchParams({ [run.kind]: run.id, since: '' });
  return [
    heading(titleOf(run), [agentName(run), ' ', placeOf(run), ' · ', new Date(run.started_at).toLocaleString(), ' · ', h('code', run.id)],
      h('button', { onclick: refresh }, 'Refresh'), h('button', { onclick: () => { location.hash = `#/decisions?${events}`; } }, 'All events')),
    h('div.tiles', tile('Cost', dollars(run.cost_usd)), tile('Model turns', count(run.model_turns)), tile('Tool calls', count(run.tool_calls)),
      tile('Redacted', count(run.redacted), 'warn'), tile('Held', count(run.held), 'accent'), tile('Blocked', count(run.blocked), 'bad')),
    card('Timeline', isCut && h('button', { onclick: () => go({ ...query, id, until: steps[0].event.ts }) }, 'Earlier'),
      steps.length ? h('ol.timeline', steps.map((step) => stepRow(step, me))) : empty('No events are left', 'They have been pruned.')),
    card('Hosts', null, table(hostColumns, hosts)),
  ];
}

export const runsView = (context) => (context.query.id ? timelineView : listView)(context);
