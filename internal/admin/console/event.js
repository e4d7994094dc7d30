import { badge, dialog, facts, h } from './dom.js';
import { agentName, count, dollars, placeOf, sentence } from './format.js';
import { waiveButton } from './waivers.js';

const verdicts = { forward: ['Allowed', 'good'], forward_redacted: ['Redacted', 'warn'], block: ['Blocked', 'bad'] };

export const eventTypes = {
  RequestForwarded: ['Request'], PolicyViolation: ['Violation'], ToolCallIntercepted: ['Tool call'],
  CredentialRedacted: ['Credential redacted'], CredentialBlocked: ['Credential blocked'], CredentialAlert: ['Alert', 'warn'],
  ApprovalRequested: ['Held', 'accent'], ApprovalEscalated: ['Escalated', 'accent'], ApprovalGranted: ['Approved', 'accent'],
  ApprovalDenied: ['Rejected', 'accent'], ApprovalTimedOut: ['Timed out', 'accent'],
  SpendRecorded: ['Spend'], BudgetLimitApproached: ['Near cap', 'warn'], BudgetLimitExceeded: ['Over cap', 'bad'],
  A2AImpersonationAttempted: ['Impersonation'], GovernanceMutation: ['Change'], UpstreamFailed: ['Failed', 'warn'],
  AdminAuthFailed: ['Bad token', 'bad'],
};

const labelOf = (e) => (e.event_type !== 'CredentialAlert' && verdicts[e.verdict]) || eventTypes[e.event_type] || [e.event_type];
export const outcomeBadge = (e) => badge(...labelOf(e));

export function subjectOf(e) {
  if (e.tool && e.arguments) return h('span.mono', e.tool, ' ', h('span.muted', e.arguments.slice(0, 200)));
  if (!e.host) return h('span.muted', e.detail?.slice(0, 200));
  return h('span.mono', h('span.muted.wide', e.method, ' '), e.host, h('span.muted', e.path.slice(0, 200)));
}

export function gistOf(e) {
  if (e.findings) return `${e.findings[0].kind} in ${e.findings[0].location}`;
  if (e.cost_usd != null) return `${dollars(e.cost_usd)} · ${e.model ?? ''}`;
  return e.reason ? sentence(e.reason) : h('span.muted', e.model);
}

const stages = ['schedule', 'allowlist', 'tools', 'rate', 'approval', 'credentials', 'budget'];

const stageTrack = (e, tone) => stages.includes(e.stage) && h('ol.stages', { 'aria-label': 'The stage that decided' },
  stages.map((stage) => (stage === e.stage ? h(`li.${tone}`, { 'aria-current': 'step' }, stage) : h('li', stage))));

export function showEvent(e, me) {
  const [label, tone = ''] = labelOf(e);
  dialog(label, [
    h(`div.why.${tone}`, h('strong', sentence(e.reason || (e.verdict ? 'no rule objected' : e.event_type))), e.detail && h('p', e.detail)),
    stageTrack(e, tone),
    facts({
      'To change it': e.hint,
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
      Cost: e.cost_usd != null && `${dollars(e.cost_usd)}${e.estimated ? ', estimated' : ''}`,
      Tokens: (e.input_tokens || e.output_tokens) && `${count(e.input_tokens)} in, ${count(e.output_tokens)} out`,
      Outcome: e.uninspected ? 'passed through, not inspected' : e.outcome,
      By: e.actor,
      Time: new Date(e.ts).toLocaleString(),
      Event: h('code', e.id),
    }),
    me.mayChange && e.findings && waiveButton(e),
    e.arguments && h('pre', e.arguments),
    h('details', h('summary', 'The whole record'), h('pre', JSON.stringify(e, null, 2))),
  ], 'drawer');
}
