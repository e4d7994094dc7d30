import { badge, dialog, facts, fill, h } from './dom.js';
import { agentName, count, dollars, lasted, placeOf, sentence, size } from './format.js';
import { explainEvent } from './policy.js';
import { runLink } from './runs.js';
import { waiveButton } from './waivers.js';

const verdicts = { forward: ['Allowed', 'good'], forward_redacted: ['Redacted', 'warn'], block: ['Blocked', 'bad'] };

export const eventTypes = {
  RequestForwarded: ['Request'], PolicyViolation: ['Violation'], ToolCallIntercepted: ['Tool call'],
  CredentialRedacted: ['Credential redacted'], CredentialBlocked: ['Credential blocked'], CredentialAlert: ['Alert', 'warn'],
  ApprovalRequested: ['Held', 'accent'], ApprovalEscalated: ['Escalated', 'accent'], ApprovalGranted: ['Approved', 'accent'],
  ApprovalDenied: ['Rejected', 'accent'], ApprovalTimedOut: ['Timed out', 'accent'],
  SpendRecorded: ['Spend'], BudgetLimitApproached: ['Near cap', 'warn'], BudgetLimitExceeded: ['Over cap', 'bad'],
  A2AImpersonationAttempted: ['Impersonation'], GovernanceMutation: ['Change'], UpstreamFailed: ['Failed', 'warn'],
  AdminAuthFailed: ['Bad token', 'bad'], RequestCompleted: ['Ended'],
};

function labelOf(e) {
  if (e.event_type === 'RequestCompleted' && e.status >= 400) return [`Got ${e.status}`, 'warn'];
  return (e.event_type !== 'CredentialAlert' && verdicts[e.verdict]) || eventTypes[e.event_type] || [e.event_type];
}

export const endingOf = (e) => [e.status, e.outcome !== 'complete' && e.outcome, e.duration_ms && lasted(e.duration_ms),
  e.duration_ms && `${size(e.request_bytes)} up, ${size(e.response_bytes)} down`].filter(Boolean).join(' · ');

export const outcomeBadge = (e) => badge(...labelOf(e));

export function subjectOf(e) {
  if (e.tool && e.arguments) return h('span.mono', e.tool, ' ', h('span.muted', e.arguments.slice(0, 200)));
  if (!e.host) return h('span.muted', e.detail?.slice(0, 200));
  return h('span.mono', h('span.muted.wide', e.method, ' '), e.host, h('span.muted', e.path.slice(0, 200)));
}

export function gistOf(e) {
  if (e.findings) return `${e.findings[0].kind} in ${e.findings[0].location}`;
  if (e.cost_usd != null) return `${dollars(e.cost_usd)} · ${e.model ?? ''}`;
  if (e.event_type === 'RequestCompleted') return h('span.muted', endingOf(e));
  return e.reason ? sentence(e.reason) : h('span.muted', e.model);
}

const stages = ['schedule', 'allowlist', 'tools', 'rate', 'approval', 'credentials', 'budget'];

const stageTrack = (e, tone) => stages.includes(e.stage) && h('ol.stages', { 'aria-label': 'The stage that decided' },
  stages.map((stage) => (stage === e.stage ? h(`li.${tone}`, { 'aria-current': 'step' }, stage) : h('li', stage))));

// remedy sets apart the line to paste, if the hint has one.
function remedy(hint) {
  const line = hint.match(/\{.*\}|(?<=^add )"[^"]+"|(?<=^add )\S+(?= to )/)?.[0];
  const copy = (e) => navigator.clipboard.writeText(line).then(() => fill(e.target, 'Copied'));
  return h('div.stack', hint, line && h('div.remedy', h('pre', line), navigator.clipboard && h('button', { onclick: copy }, 'Copy')));
}

// The result is the event that ended a request, where that is at hand.
export function showEvent(e, me, result = e) {
  const [label, tone = ''] = labelOf(e);
  const drawer = dialog(label, [
    h(`div.why.${tone}`, h('strong', sentence(e.reason || (e.verdict ? 'no rule objected' : e.event_type))), e.detail && h('p', e.detail)),
    stageTrack(e, tone),
    facts({
      'To change it': e.hint && remedy(e.hint),
      Policy: e.policy,
      Stage: !stages.includes(e.stage) && e.stage,
      Findings: e.findings?.map((finding) => h('div', badge(finding.kind, 'warn'), ' in ', h('code', finding.location))),
      Agent: agentName(e) && [agentName(e), ' ', h('span.muted', placeOf(e))],
      'Claimed to be': e.claimed_username,
      Request: e.host && h('code', `${e.method} ${e.host}${e.path}`),
      Tool: e.tool,
      Capabilities: e.capability_source && `${e.capabilities?.join(', ') ?? 'none'} (${e.capability_source})`,
      'Not shown': e.unseen?.join(' '),
      Model: e.model,
      Cost: result.cost_usd != null && `${dollars(result.cost_usd)}${result.estimated ? ', estimated' : ''}`,
      Tokens: (result.input_tokens || result.output_tokens) && `${count(result.input_tokens)} in, ${count(result.output_tokens)} out`,
      Outcome: [e.uninspected && 'passed through, not inspected', endingOf(result)].filter(Boolean).join('; '),
      Run: e.run_id && runLink('run', e.run_id, e.agent_id, e.run_id),
      Conversation: e.conversation_id && runLink('conversation', e.conversation_id, e.agent_id, e.conversation_id),
      By: e.actor,
      Time: new Date(e.ts).toLocaleString(),
      Event: h('code', e.id),
    }),
    e.verdict && e.host && h('button', { onclick: () => explainEvent(e) }, 'Explain under the policy in force'),
    me.mayChange && e.findings && waiveButton(e),
    e.arguments && h('pre', e.arguments),
    h('details', h('summary', 'The whole record'), h('pre', JSON.stringify(e, null, 2))),
  ], 'drawer');
  addEventListener('hashchange', () => drawer.close(), { once: true });
}
