import { get, send } from './api.js';
import { badge, card, empty, facts, field, fill, h, heading, table } from './dom.js';
import { sentence } from './format.js';

const tones = { allow: 'good', pass: 'good', deny: 'bad', require_approval: 'warn' };
const toned = (word) => badge(sentence(word.replace('_', ' ')), tones[word]);

const stageColumns = [
  { name: 'Stage', width: '120px', cell: (s) => `${s.number} ${s.stage}` },
  { name: 'Result', width: '150px', cell: (s) => toned(s.result) },
  { name: 'Detail', classes: 'wide.muted', cell: (s) => s.detail },
];

// asked is handed over in memory, since a call's arguments do not belong in the address bar.
let asked = {};

export function explainEvent(e) {
  const isCall = e.tool && e.tool_kind !== 'http_request', port = [80, 443, undefined].includes(e.port) ? '' : `:${e.port}`;
  asked = { agent: e.agent_name ? `${e.org_id}.${e.team_id}.${e.agent_name}` : e.agent_id, ...(isCall && { tool: e.tool, arguments: e.arguments }) };
  if (!isCall || e.tool_kind === 'mcp') Object.assign(asked, { method: e.method, url: `${e.scheme ?? 'https'}://${e.host}${port}${e.path}`, model: e.model });
  location.hash = '#/policy';
}

function explainer() {
  const result = h('div'), given = asked;
  asked = {};
  const input = (name, placeholder) => h('input', { name, placeholder, value: given[name], autocomplete: 'off', spellcheck: 'false' });
  async function explain(submitted) {
    submitted?.preventDefault();
    try {
      const e = await send('POST', 'policy/explain', Object.fromEntries(new FormData(form)));
      fill(result, h('div.padded.stack', h(`div.why.${tones[e.outcome]}`, h('strong', sentence(e.reason || 'no rule objects')), e.detail && h('p', e.detail)),
        facts({ 'Judged as': e.judged_as, 'Can do': e.capabilities?.join(', '), Documents: e.documents?.join(', '), 'To change it': e.hint && h('code', e.hint) })),
      table(stageColumns, e.stages));
    } catch (error) {
      fill(result, h('p.padded.error', { role: 'alert' }, sentence(error.message)));
    }
  }
  const form = h('form.padded.stack', { onsubmit: explain, oninput: () => fill(result) },
    h('div.question', field('Agent', input('agent', 'anonymous')), field('Method', input('method', 'GET')), field('URL', input('url', 'https://api.github.com/gists')),
      field('Model', input('model')), field('Tool', input('tool', 'Bash')), field('Arguments or body', input('arguments', '{"command":"git push"}'))),
    h('div.row.end', h('button.primary', 'Explain')));
  if (given.agent) explain();
  return card('Explain', h('span.muted', 'Nothing is sent or counted.'), form, result);
}

const fileCard = ({ name, text }) => card(h('span.mono', name), null, h('ol.source.mono', text.replace(/\r/g, '').trimEnd().split('\n').map((line) => h('li', line || ' '))));

export async function policyView({ signal }) {
  const shown = await get('policy', {}, signal).then(({ files, warnings }) => [
    warnings.length > 0 && h('ul.unseen', warnings.map((w) => h('li', `${w.field ?? ''} ${w.message} (${w.file}:${w.line ?? 1})`))),
    files.length ? files.map(fileCard) : h('div.card', empty('The built-in policy', 'Any public host is allowed, and credentials are redacted.', 'aa-proxy init')),
  ], (error) => h('div.card', empty('The files are not shown', sentence(error.message))));
  return [heading('Policy', 'What is in force on this proxy, and what it would make of a request or a call.'), explainer(), shown];
}
