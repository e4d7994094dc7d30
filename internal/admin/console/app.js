import { accessView } from './access.js';
import { agentsView } from './agents.js';
import { get, request, session, signOut, viewAs } from './api.js';
import { approvalsView, watchInbox } from './approvals.js';
import { decisionsView } from './decisions.js';
import { badge, empty, field, fill, h, icon, iconButton } from './dom.js';
import { sentence } from './format.js';
import { policyView } from './policy.js';
import { runsView } from './runs.js';
import { spendView } from './spend.js';
import { waiversView } from './waivers.js';

// A view gets {me, query, signal, refresh} and returns its content. The signal aborts when the user leaves the view.
const views = {
  decisions: decisionsView, runs: runsView, approvals: approvalsView, policy: policyView, waivers: waiversView, spend: spendView, agents: agentsView, access: accessView,
};

const brand = () => h('div.brand', h('img', { src: 'static/logo.svg', alt: '', width: 26, height: 26 }), 'aa-proxy');

function switchTheme() {
  const current = localStorage.theme ?? (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light');
  document.documentElement.dataset.theme = localStorage.theme = current === 'dark' ? 'light' : 'dark';
}

function showSignIn(message) {
  const token = h('input', { type: 'password', name: 'token', required: true, autocomplete: 'current-password' });
  const problem = h('p.error', { role: 'alert' }, message);
  const onsubmit = async (e) => {
    e.preventDefault();
    try {
      session.clear();
      const me = await (await request('me', { token: token.value.trim() })).json();
      session.token = token.value.trim();
      showConsole(me);
    } catch (error) {
      fill(problem, sentence(error.message));
    }
  };
  fill(document.body, h('form.card.stack.sign-in', { onsubmit }, brand(),
    h('div', h('h1', 'Sign in'), h('p.muted', 'See what your agents did, and answer pending approvals.')),
    field('Token', token), problem, h('button.primary', 'Sign in'),
    h('p.muted', 'Use a principal’s token, or the admin token from the state folder. By default:'), h('pre', 'cat ~/.local/state/aa-proxy/admin-token')));
  token.focus();
}

function showConsole(me) {
  me.isAdmin = me.attributes.admin === 'true';
  me.mayChange = me.isAdmin && !session.viewAs;
  const names = Object.keys(views).filter((name) => name !== 'access' || me.mayChange);
  const waiting = h('span.badge.warn', { hidden: true });
  const links = names.map((name) => h('a', { href: `#/${name}` }, icon(name), sentence(name), name === 'approvals' && waiting));
  const main = h('main.stack', { tabindex: -1 });
  fill(document.body, h('div.shell',
    h('aside.side', brand(), h('nav', { 'aria-label': 'Views' }, links),
      h('div.account', h('span', { title: `aa-proxy ${me.version}` }, me.label || me.id, ' ', me.attributes.org && badge(me.attributes.org)),
        iconButton('theme', 'Switch between light and dark', switchTheme), iconButton('leave', 'Sign out', signOut))),
    h('div', session.viewAs && h('div.banner.row.spread', `You see what ${me.id} sees, and can change nothing.`, h('button', { onclick: () => viewAs('') }, 'Stop')), main)));

  let leaving = new AbortController();
  async function refresh() {
    leaving.abort();
    const { signal } = leaving = new AbortController();
    const [path, search] = location.hash.slice(2).split('?');
    const name = names.includes(path) ? path : names[0];
    links.forEach((link, i) => { link.ariaCurrent = names[i] === name ? 'page' : null; });
    document.title = `${sentence(name)} · aa-proxy`;
    const content = await views[name]({ me, signal, refresh, query: Object.fromEntries(new URLSearchParams(search)) })
      .catch((error) => h('div.card', empty('This view could not be loaded', error.message)));
    if (!signal.aborted) fill(main, content);
  }
  addEventListener('hashchange', () => refresh().then(() => main.focus({ preventScroll: true })));
  refresh();
  watchInbox((pending) => {
    waiting.hidden = pending.length === 0;
    fill(waiting, pending.length);
  });
}

if (localStorage.theme) document.documentElement.dataset.theme = localStorage.theme;
if (session.token) get('me').then(showConsole, (error) => showSignIn(error.message));
else showSignIn();
