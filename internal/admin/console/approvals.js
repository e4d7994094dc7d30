import { get, pause, send } from './api.js';
import { badge, card, empty, facts, fill, h, heading, reporting, table } from './dom.js';
import { agentName, moment, placeOf, timeLeft } from './format.js';

const inbox = new EventTarget();
let pending = [];

async function readInbox() {
  const { items } = await get('approvals', { state: 'pending', per_page: 1000 });
  pending = items.reverse();
  inbox.dispatchEvent(new Event('read'));
}

// watchInbox polls often only while someone looks at the inbox, since each read may be logged.
export async function watchInbox(onRead) {
  inbox.addEventListener('read', () => onRead(pending));
  for (let tick = 0; ; tick++) {
    if (!document.hidden && (tick % 5 === 0 || location.hash.startsWith('#/approvals'))) await readInbox().catch(() => {});
    await pause(2000);
  }
}

// A click that comes sooner than this after a card has appeared or moved was meant for whatever was there before.
const settleTime = 1000;
// An answered card keeps its place for this long, so that nothing slides under the pointer.
const lingerTime = 2500;

// Every argument is shown, whole: the approver must see exactly what would run.
const callOf = (lines) => h('div.call.mono', lines.map(({ kind, name, pieces }) =>
  h(`div.${kind}`, name && h('span.muted', `${name}: `), pieces.map((piece, i) => (i % 2 ? h('mark', piece) : piece)))));

const buttonsOf = (element) => element.querySelectorAll('footer button');

function settle(element) {
  buttonsOf(element).forEach((button) => { button.disabled = true; });
  clearTimeout(element.settling);
  element.settling = setTimeout(() => buttonsOf(element).forEach((button) => { button.disabled = element.classList.contains('answered'); }), settleTime);
}

function markAnswered(element, text) {
  if (element.classList.contains('answered')) return;
  element.style.height = `${element.offsetHeight}px`;
  element.classList.add('answered');
  element.querySelector('[data-deadline]').replaceWith(badge(text));
  settle(element);
}

function approvalCard(a, mayAct) {
  const reason = h('input', { placeholder: 'Reason (optional). On a rejection, the agent reads it.', 'aria-label': 'Reason', maxlength: 1000 });
  const answer = (verb, span) => reporting(async (click) => {
    if (click.detail > 1) return;
    const element = click.target.closest('.approval');
    settle(element);
    await send('POST', `approvals/${a.id}/${verb}`, { reason: reason.value, for: span });
    markAnswered(element, verb === 'approve' ? 'Approved' : 'Rejected');
    await readInbox();
  });
  const lasting = a.new_host && [h('button', { onclick: answer('approve', 'agent') }, 'Allow until revoked'),
    a.run_id && h('button', { onclick: answer('approve', 'run') }, 'Allow for this run')];
  return h('article.card.approval',
    h('header', h('h2', agentName(a), h('span.muted', a.new_host ? ' wants to reach ' : ' wants to call '), a.new_host ?? a.tool),
      h('div.row', a.escalated && badge(`Escalated to ${a.escalation_role}`, 'bad'), h('span.badge.warn', { 'data-deadline': a.deadline }))),
    h('div.padded.stack', a.unseen && h('ul.unseen', { 'aria-label': 'Not shown' }, a.unseen.map((text) => h('li', text))), a.lines && callOf(a.lines),
      facts({ 'Held by': [h('code', a.rule), ' ', h('span.muted', `in ${a.policy}`)], Team: placeOf(a), Request: a.host && h('code', `${a.method} ${a.host}${a.path}`),
        Headers: a.headers && h('pre', a.headers.join('\n')) }),
      a.lines && h('details', h('summary', 'As it was sent'), h('pre', a.arguments))),
    h('footer', mayAct && a.may_decide
      ? [reason, h('button.danger', { onclick: answer('reject') }, 'Reject'), lasting,
        h('button.primary', { onclick: answer('approve') }, a.new_host ? 'Allow once' : 'Approve')]
      : h('span.muted', `Answering needs the role ${a.escalated ? a.escalation_role : 'team-admin or org-admin'}.`)));
}

const states = { approved: ['Approved', 'good'], rejected: ['Rejected', 'bad'], timed_out: ['Timed out'] };

const answeredColumns = [
  { name: 'Time', width: '108px', classes: 'wide.muted', cell: (a) => moment(a.decided_at) },
  { name: 'Answer', width: '104px', cell: (a) => badge(...states[a.state]) },
  { name: 'Agent', width: '17%', classes: 'wide', cell: agentName },
  { name: 'Call', cell: (a) => [h('span.mono', a.tool, ' ', h('span.muted', a.arguments.slice(0, 200))), h('small.narrow.muted', moment(a.decided_at), ' · ', agentName(a))] },
  { name: 'By', width: '25%', classes: 'wide', cell: (a) => [a.decided_by, ' ', h('span.muted', a.note)] },
];

const grantColumns = (revoke) => [
  { name: 'Host', cell: (g) => h('span.mono', g.host) },
  { name: 'Agent', width: '24%', cell: agentName },
  { name: 'Until', width: '120px', classes: 'wide', cell: (g) => (g.for === 'run' ? 'its run ends' : 'revoked') },
  { name: 'By', width: '25%', classes: 'wide', cell: (g) => [g.created_by, ' ', h('span.muted', g.note)] },
  { name: '', width: '104px', cell: (g) => !sessionStorage.viewAs && h('button', { onclick: revoke(g) }, 'Revoke') },
];

export async function approvalsView({ signal }) {
  await readInbox();
  const list = h('div.stack'), granted = h('div'), answered = h('div'), cards = new Map();
  const nothing = h('div.card', empty('Nothing is waiting', 'A tool call that meets a requires_approval_if condition waits here for your answer.'));

  const showAnswered = reporting(async () => {
    const items = (await get('approvals', { per_page: pending.length + 20 }, signal)).items.filter((a) => a.state !== 'pending');
    const grants = (await get('grants', {}, signal)).items;
    const revoke = (g) => reporting(() => send('DELETE', `grants/${g.id}`).then(showAnswered));
    fill(granted, grants.length > 0 && card('Hosts allowed beyond the policy', null, table(grantColumns(revoke), grants)));
    fill(answered, items.length > 0 && card('Answered lately', null, table(answeredColumns, items)));
  });
  const showClocks = () => list.querySelectorAll('[data-deadline]').forEach((clock) => fill(clock, `${timeLeft(clock.dataset.deadline)} left`));

  const showEmpty = () => { nothing.hidden = !(list.hidden = list.children.length === 0); };

  function remove(element) {
    for (let below = element.nextSibling; below; below = below.nextSibling) settle(below);
    element.remove();
    showEmpty();
  }

  // Cards stay in place and new ones go last, so that a half-typed reason is kept.
  function show() {
    const current = new Map(pending.map((a) => [`${a.id} ${a.escalated}`, a]));
    const gone = [...cards.keys()].filter((key) => !current.has(key));
    for (const key of gone) {
      markAnswered(cards.get(key), 'No longer waiting here');
      setTimeout(remove, lingerTime, cards.get(key));
      cards.delete(key);
    }
    for (const [key, a] of current) {
      if (cards.has(key)) continue;
      cards.set(key, list.appendChild(approvalCard(a, !sessionStorage.viewAs)));
      settle(cards.get(key));
    }
    showEmpty();
    showClocks();
    if (gone.length) showAnswered();
  }

  show();
  inbox.addEventListener('read', show, { signal });
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : showClocks()), 1000);
  await showAnswered();
  return [heading('Approvals', 'Calls and requests that wait for a person. An approval lets one through, unless it allows a host.'), list, nothing, granted, answered];
}
