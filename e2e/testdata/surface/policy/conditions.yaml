scope: global
data: {credential_action: alert_only}
# One rule for each variable, and between them each operator and kind of literal.
tools:
  tool: {requires_approval_if: 'tool == "shell"'}
  path: {requires_approval_if: 'path starts_with "/etc"'}
  url: {requires_approval_if: 'url contains "internal"'}
  method: {requires_approval_if: 'method in ["PUT", "DELETE"]'}
  command: {requires_approval_if: 'command != "ls"'}
  args: {requires_approval_if: 'args.order.amount > 99.5'}
  result: {requires_approval_if: 'tool_result contains "secret"'}
  result_field: {requires_approval_if: 'tool_result.status not_in ["ok"]'}
  level: {requires_approval_if: 'governance_level >= L2'}
  depth: {requires_approval_if: 'agent.depth <= 2'}
  tier: {requires_approval_if: 'agent.risk_tier >= High'}
  age: {requires_approval_if: 'agent.age < 24h'}
  parent: {requires_approval_if: 'agent.parent_agent_id == "a"'}
  team: {requires_approval_if: 'agent.team_id == "core"'}
  children: {requires_approval_if: 'agent.children_count > 3'}
  root: {requires_approval_if: 'agent.is_root == 1'}
  leaf: {requires_approval_if: 'agent.is_leaf == 0'}
  active: {requires_approval_if: 'team.active_agents > 5'}
  parallel: {requires_approval_if: 'team.parallel_agents > 5'}
  remaining: {requires_approval_if: 'team.budget_remaining < 10'}
  child_tool: {requires_approval_if: 'child.tool == "shell"'}
  child_tier: {requires_approval_if: 'child.risk_tier == Critical'}
  parent_tier: {requires_approval_if: 'parent.risk_tier == Low OR parent.risk_tier == Medium'}
  source: {requires_approval_if: 'source.team_id == "core"'}
  target: {requires_approval_if: 'target.team_id == "core"'}
  channel: {requires_approval_if: 'target.channel_id == "lead"'}
  joined: {requires_approval_if: 'governance_level == L0 OR governance_level > L1 AND governance_level < L3'}
