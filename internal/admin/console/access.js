import { get, send, viewAs } from './api.js';
import { ask, badge, card, empty, facts, field, fill, h, heading, reporting, select, showToken, table } from './dom.js';
import { moment, sentence } from './format.js';

const pairsOf = (principal) => Object.entries(principal.attributes ?? {}).map((pair) => pair.join('='));
const pathOf = (principal) => `principals/${encodeURIComponent(principal.id)}`;

function editPrincipal(principal, refresh) {
  const id = h('input', { required: true }), label = h('input', { value: principal.label });
  const lines = h('textarea.mono', { rows: 4, placeholder: 'org=acme\nrole=org-admin' }, pairsOf(principal).join('\n'));
  ask(principal.id ? `Edit ${principal.id}` : 'Add a principal', [
    !principal.id && field('ID', id), field('Label', label),
    field('Attributes', lines, 'One NAME=VALUE a line. org holds them to one org, role lets them answer approvals, and admin=true lets them make changes.'),
  ], 'Save', async () => {
    const attributes = Object.fromEntries(Object.keys(principal.id ? principal.attributes : {}).map((name) => [name, '']));
    for (const line of lines.value.split('\n').filter((text) => text.trim())) {
      const [, name, value] = line.match(/^(.+?)=(.+)$/) ?? [];
      if (!name) throw new Error(`Write NAME=VALUE, not ${line}`);
      attributes[name.trim()] = value.trim();
    }
    const fields = { label: label.value, attributes };
    const saved = await (principal.id ? send('PATCH', pathOf(principal), fields) : send('POST', 'principals', { id: id.value.trim(), ...fields }));
    if (saved.token) showToken(saved.id, saved.token);
    refresh();
  });
}

function principalsCard(me, principals, refresh) {
  const rotate = (p) => ask(`New token for ${p.id}?`, h('p', 'The old one stops working at once.'), 'Replace token',
    async () => showToken(p.id, (await send('POST', `${pathOf(p)}/rotate`)).token));
  const remove = (p) => ask(`Remove ${p.id}?`, h('p', 'Their token stops working at once.'), 'Remove', () => send('DELETE', pathOf(p)).then(refresh));
  const actions = { 'View as': (p) => viewAs(p.id), Edit: (p) => editPrincipal(p, refresh), Rotate: rotate, Remove: remove };
  const columns = [
    { name: 'Principal', cell: (p) => [p.id, ' ', h('span.muted', p.label)] },
    { name: 'Attributes', width: '32%', classes: 'wide', cell: (p) => pairsOf(p).map((pair) => [badge(pair, pair === 'admin=true' ? 'accent' : ''), ' ']) },
    { name: '', classes: 'actions', cell: (p) => Object.entries(actions).map(([label, act]) => h('button.quiet', { onclick: () => act(p) }, label)) },
  ];
  return card('Principals', h('button.primary', { onclick: () => editPrincipal({ attributes: me.attributes.org && { org: me.attributes.org } }, refresh) }, 'Add principal'),
    principals.length ? table(columns, principals) : empty('No principals yet', 'Give each reviewer a token of their own, so that the audit trail shows who did what.'));
}

function settingsCard(me, settings, principals, refresh) {
  const disabled = Boolean(me.attributes.org);
  const predicate = h('textarea.mono', { rows: 2, spellcheck: 'false' }, settings.predicate), result = h('div', { role: 'status' });
  const whom = select('Preview for', Object.fromEntries(principals.map(({ id }) => [id, `for ${id}`])));
  const change = (fields) => reporting(async () => {
    const { admin_token: token } = await send('PATCH', 'access', fields());
    if (token) showToken('the new principal admin', token);
    refresh();
  });
  const preview = reporting(async () => {
    const p = await send('POST', 'access/compile-preview', { predicate: predicate.value, principal_id: whom.value });
    fill(result, facts({ 'Would see': p.visible_agents.join(', ') || 'No agent', SQL: h('code', p.sql || 'No row is hidden'), Parameters: h('code', JSON.stringify(p.params)) }));
  });
  return card(['Row-level access ', settings.enabled ? badge('On', 'good') : badge('Off')],
    h('button', { disabled, onclick: change(() => ({ enabled: !settings.enabled })) }, settings.enabled ? 'Turn off' : 'Turn on'),
    h('div.padded.stack', field('Predicate', predicate, 'When on, a principal sees an agent’s events, approvals and spend only if this holds.'),
      h('div.row', principals.length > 0 && [h('button', { onclick: preview }, 'Preview'), whom],
        h('button', { disabled, onclick: change(() => ({ predicate: predicate.value })) }, 'Save predicate')), result));
}

const logColumns = [
  { name: 'Time', width: '108px', classes: 'wide.muted', cell: (d) => moment(d.ts) },
  { name: 'Decision', width: '90px', cell: (d) => badge(sentence(d.decision), { allow: 'good', deny: 'bad', filter: 'accent' }[d.decision]) },
  { name: 'Principal', width: '22%', cell: (d) => d.principalId ?? h('span.muted', 'Admin token') },
  { name: 'Action', cell: (d) => h('code', d.action, ' ', d.resourceId) },
  { name: 'Reason', width: '36%', classes: 'wide.muted', cell: (d) => d.reason },
];

export async function accessView({ me, query, signal, refresh }) {
  const [settings, { items: principals }, log] = await Promise.all([
    get('access', {}, signal), get('principals', {}, signal), get('access/decisions', { per_page: 25, principal_id: query.principal, page: query.page }, signal)]);
  const go = (principal, page) => { location.hash = `#/access?${new URLSearchParams({ principal, page })}`; };
  const turn = (label, page, disabled) => h('button', { disabled, onclick: () => go(query.principal ?? '', page) }, label);
  return [
    heading('Access', 'Who may use this console and the API, and what they see.'),
    principalsCard(me, principals, refresh),
    settingsCard(me, settings, principals, refresh),
    card('Access log', select('Principal', { '': 'Everyone', ...Object.fromEntries(principals.map(({ id }) => [id, id])) }, query.principal ?? '', (id) => go(id, 1)),
      log.items.length ? table(logColumns, log.items) : empty('No decisions yet', 'While row-level access is on, each read and each refusal is logged here.'),
      (log.has_more || log.page > 1) && h('footer', h('span.muted', `Page ${log.page}`), h('div.row', turn('Newer', log.page - 1, log.page === 1), turn('Older', log.page + 1, !log.has_more)))),
  ];
}
