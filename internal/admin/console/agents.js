import { get, send } from './api.js';
import { ask, badge, card, empty, field, h, heading, reporting, select, showToken, table, tile } from './dom.js';
import { count, placeOf, words } from './format.js';

const tiers = { '': 'Unset', Low: 'Low', Medium: 'Medium', High: 'High', Critical: 'Critical' };

// flatten puts each agent under its parent. One that is below a suspended agent is halted too.
const flatten = (nodes, depth = 0, halted = false) =>
  nodes.flatMap((node) => [{ ...node, depth, halted }, ...flatten(node.children, depth + 1, halted || node.suspended)]);

function editAgent(agent, refresh) {
  const text = (value) => h('input', { value });
  const [name, org, team, audience] = [agent.name, agent.org_id, agent.team_id, agent.visible_to?.join(', ')].map(text);
  const tier = select('Risk tier', tiers, agent.risk_tier);
  ask(agent.id ? `Edit ${agent.name}` : 'Add an agent', [
    field('Name', name, agent.id && 'A new name, org or team changes the username in the agent’s proxy URL.'), field('Org', org), field('Team', team), field('Risk tier', tier),
    field('Visible to', audience, 'Principals who see its rows under row-level access. * is everyone.'),
  ], 'Save', async () => {
    const fields = { name: name.value.trim(), org_id: org.value.trim(), team_id: team.value.trim(), risk_tier: tier.value };
    if (audience.value !== audience.defaultValue) fields.visible_to = words(audience.value);
    const saved = await (agent.id ? send('PATCH', `agents/${agent.id}`, fields) : send('POST', 'agents', fields));
    if (saved.token) showToken(saved.username, saved.token);
    refresh();
  });
}

function columnsFor(me, refresh) {
  const toggle = (a) => reporting(() => send('POST', `agents/${a.id}/${a.suspended ? 'resume' : 'suspend'}`).then(refresh));
  const name = (a) => h('span', { style: { paddingLeft: `${Math.max(0, a.depth - 1) * 16}px` } }, a.depth > 0 && h('span.muted', '└ '),
    h('a.name', { href: `#/decisions?agent=${a.id}`, title: `Decisions on ${a.username}` }, a.name), ' ', (a.suspended || a.halted) && badge('Suspended', 'bad'),
    a.budget_suspended_until && badge(`Over budget until ${new Date(a.budget_suspended_until).toLocaleString()}`, 'bad'));
  return [
    { name: 'Agent', cell: name },
    { name: 'Username', width: '22%', classes: 'wide', cell: (a) => h('code.muted', a.username) },
    { name: 'Risk', width: '100px', classes: 'wide', cell: (a) => a.risk_tier && badge(a.risk_tier, { High: 'warn', Critical: 'bad' }[a.risk_tier]) },
    { name: 'Visible to', width: '12%', classes: 'wide.muted', cell: (a) => (a.visible_to?.includes('*') ? 'Everyone' : a.visible_to?.join(', ') || (a.visible_to ? 'Nobody' : 'Not set')) },
    { name: '', classes: 'actions', cell: (a) => me.mayChange && [
      h('button.quiet', { onclick: () => editAgent(a, refresh) }, 'Edit'), h('button.quiet', { onclick: toggle(a) }, a.suspended ? 'Resume' : 'Suspend')] },
  ];
}

export async function agentsView({ me, signal, refresh }) {
  const [tree, stats] = await Promise.all([get('topology/tree', {}, signal), get('topology/stats', {}, signal)]);
  const teams = Map.groupBy(flatten(tree.items), placeOf), columns = columnsFor(me, refresh);
  return [
    heading('Agents', 'Who may use the proxy, by org and team.',
      me.mayChange && h('button.primary', { onclick: () => editAgent({ org_id: me.attributes.org }, refresh) }, 'Add agent')),
    h('div.tiles', tile('Agents', count(stats.agents)), tile('Orgs', count(stats.orgs)), tile('Teams', count(stats.teams)), tile('Suspended', count(stats.suspended))),
    [...teams].map(([place, agents]) => card(place || 'No org', badge(agents.length), table(columns, agents))),
    teams.size === 0 && h('div.card', empty('No agent to show', 'Register an agent to give it a token, and a policy and budget of its own.', 'aa-proxy agent add coder --org acme --team platform')),
  ];
}
