// Every string reaches the page through h(), and so only ever as a text node.

// These can reorder a line or hide in it, so they are shown as escapes.
const hidden = /[^\P{C}\n\t]/gu;
const visible = (text) => String(text).replace(hidden, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);

const nodes = (children) => children.flat(Infinity)
  .filter((child) => child || child === 0)
  .map((child) => (child instanceof Node ? child : visible(child)));

// h('td.mono', {title: 'x'}, 'text') makes an element. The attributes are optional.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) element.addEventListener(name.slice(2), value);
    else if (name === 'style') Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...nodes(children));

const icons = {
  decisions: 'M3 12h4l3-8 4 16 3-8h4',
  runs: 'M5 6h.01M5 12h.01M5 18h.01M10 6h10M10 12h7M10 18h9',
  policy: 'M6 3h9l4 4v14H6zM9 12h7M9 16h7',
  approvals: 'M3 13l3-8h12l3 8v6H3zM3 13h5l1 3h6l1-3h5',
  waivers: 'M12 3l8 3v6c0 5-4 8-8 9-4-1-8-4-8-9V6zM9 12l2 2 4-4',
  spend: 'M5 20v-8M12 20V4M19 20V9',
  agents: 'M9 3h6v5H9zM3 16h6v5H3zM15 16h6v5h-6zM12 8v4M6 16v-4h12v4',
  access: 'M5 11h14v10H5zM8 11V7a4 4 0 0 1 8 0v4',
  theme: 'M20 14A8 8 0 1 1 10 4a7 7 0 0 0 10 10z',
  leave: 'M10 4H5v16h5M15 8l4 4-4 4M19 12H9',
  close: 'M6 6l12 12M18 6L6 18',
};

export function icon(name) {
  const [svg, path] = ['svg', 'path'].map((tag) => document.createElementNS('http://www.w3.org/2000/svg', tag));
  svg.setAttribute('viewBox', '0 0 24 24');
  svg.setAttribute('aria-hidden', 'true');
  svg.classList.add('icon');
  path.setAttribute('d', icons[name]);
  svg.append(path);
  return svg;
}

export const iconButton = (name, label, onclick) => h('button.quiet', { 'aria-label': label, title: label, onclick }, icon(name));
export const badge = (text, tone = '') => h(`span.badge.${tone}`, text);
export const tile = (label, value, tone) => h('div.card.tile', h('span', tone && h(`i.dot.${tone}`), label), h('strong', value));
export const empty = (title, text, command) => h('div.empty', h('h2', title), h('p', text), command && h('pre', command));
export const card = (title, actions, ...body) => h('section.card', h('header', h('h2', title), actions), body);
export const field = (label, control, help) => h('label.field', label, control, help && h('small.muted', help));
export const facts = (pairs) => h('dl', Object.entries(pairs).map(([name, value]) => value && [h('dt', name), h('dd', value)]));

export const heading = (title, text, ...actions) =>
  h('header.row.spread', h('div', h('h1', title), h('p.muted', text)), h('div.row', actions));

export function select(label, choices, current, choose) {
  const options = Object.entries(choices).map(([value, text]) => h('option', { value, selected: value === current }, text));
  return h('select', { 'aria-label': label, onchange: (e) => choose?.(e.target.value) }, options);
}

// A column is {name, cell, width, classes}. One of the class "wide" is left out on a narrow screen.
export const tableRow = (columns, item, attributes = {}) =>
  h('tr', attributes, columns.map((column) => h(`td.${column.classes ?? ''}`, column.cell(item))));

export function table(columns, items) {
  const names = columns.map((column) => h(`th.${column.classes ?? ''}`, { scope: 'col', style: { width: column.width ?? '' } }, column.name));
  return h('table', h('thead', h('tr', names)), h('tbody', items.map((item) => tableRow(columns, item))));
}

export function toast(message) {
  const element = h('div.toast', { role: 'alert' }, message);
  document.querySelector('.toast')?.remove();
  document.body.append(element);
  setTimeout(() => element.remove(), 6000);
}

// reporting wraps an action so that its failure is shown.
export const reporting = (action) => async (...args) => {
  try {
    await action(...args);
  } catch (error) {
    if (error.name !== 'AbortError') toast(error.message);
  }
};

export function dialog(title, body, kind = '') {
  const close = () => element.close();
  const element = h(`dialog.${kind}`, { 'aria-label': title, onclose: () => element.remove(), onmousedown: (e) => e.target === element && close() },
    h('div.stack', { tabindex: -1, autofocus: true }, h('header.row.spread', h('h2', title), iconButton('close', 'Close', close)), body));
  document.body.append(element);
  element.showModal();
  return element;
}

// ask shows a form, which stays open with the error until submit succeeds.
export function ask(title, fields, verb, submit) {
  const problem = h('p.error', { role: 'alert' });
  const onsubmit = async (e) => {
    e.preventDefault();
    try {
      await submit();
      element.close();
    } catch (error) {
      fill(problem, error.message);
    }
  };
  const element = dialog(title, h('form.stack', { onsubmit }, fields, problem, h('div.row.end', h('button.primary', verb))));
  element.querySelector('input')?.focus();
}

export const showToken = (owner, token) => dialog(`Token for ${owner}`, [h('p.muted', 'Copy it now. It is not shown again.'), h('pre', token)]);
