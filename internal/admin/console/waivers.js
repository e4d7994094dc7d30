import { get, send } from './api.js';
import { ask, badge, card, empty, field, fill, h, heading, reporting, table } from './dom.js';
import { count, moment } from './format.js';

// waiveButton offers to let an event's findings through.
export function waiveButton(e) {
  const reason = h('input', { maxlength: 1000, placeholder: 'Test keys, for example' });
  const values = new Set([...e.findings.map((finding) => finding.fingerprint), ...e.more_fingerprints ?? []]).size;
  const what = `${values === 1 ? 'This value' : `These ${count(values)} values`} will reach ${e.host} unredacted`;
  const onclick = () => ask('Waive these findings', [
    h('p', `${what}, from any agent ${e.org_id ? `of ${e.org_id}` : 'with no org'}, until the waiver is revoked.`), field('Reason', reason),
  ], 'Waive', async () => {
    await send('POST', 'waivers', { event_id: e.id, reason: reason.value });
    fill(row, badge('Waived', 'good'), 'The request can be sent again.');
  });
  const row = h('div.row', h('button', { onclick }, 'Waive…'));
  return row;
}

export async function waiversView({ me, signal, refresh }) {
  const { items } = await get('waivers', {}, signal);
  const revoke = (w) => reporting(() => send('DELETE', `waivers/${w.id}`).then(refresh));
  const columns = [
    { name: 'Host', cell: (w) => h('span.mono', w.host) },
    { name: 'Values', width: '24%', cell: (w) => [count(w.values), ' ', h('span.muted', w.kinds.join(', '))] },
    { name: 'Org', width: '10%', classes: 'wide', cell: (w) => w.org_id },
    { name: 'Time', width: '108px', classes: 'wide.muted', cell: (w) => moment(w.created_at) },
    { name: 'By', width: '22%', classes: 'wide', cell: (w) => [w.created_by, ' ', h('span.muted', w.note)] },
    { name: '', width: '104px', classes: 'actions', cell: (w) => me.mayChange && h('button.quiet', { onclick: revoke(w) }, 'Revoke') },
  ];
  return [
    heading('Waivers', 'Findings that may go to one host unredacted, such as the test keys in a repository.'),
    items.length > 0 ? card('In force', null, table(columns, items))
      : h('div.card', empty('Nothing is waived', 'Open a decision that has findings and choose Waive, or run:', 'aa-proxy waive EVENT_ID')),
  ];
}
