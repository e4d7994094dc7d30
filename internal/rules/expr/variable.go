// Package expr is the language of requires_approval_if: clauses of the form
// "variable operator literal", joined by AND and OR.
package expr

import (
	"slices"
	"strings"
)

// A Variable is a name that may stand on the left of a clause.
type Variable int

// The variables. Args and ResultField are followed by a path into JSON.
const (
	Tool Variable = iota
	Path
	URL
	Method
	Command
	// Script is command under the operator runs.
	Script
	Args
	Result
	ResultField
	GovernanceLevel
	AgentDepth
	AgentRiskTier
	AgentAge
	AgentParentID
	AgentTeamID
	AgentChildren
	AgentIsRoot
	AgentIsLeaf
	TeamActiveAgents
	TeamBudgetRemaining
	ChildTool
	ChildRiskTier
	ParentRiskTier
	SourceTeamID
	TargetTeamID
	TargetChannelID
)

// A valueType says which operators and literals go with a variable.
type valueType struct {
	operators []string
	literals  []literalKind
	wants     string
	fold      func(string) string // applied to literals where case does not matter
}

var (
	textOperators    = []string{"==", "!=", "contains", "starts_with", "in", "not_in"}
	orderOperators   = []string{"==", "!=", ">", ">=", "<", "<="}
	allOperators     = []string{"==", "!=", ">", ">=", "<", "<=", "contains", "starts_with", "in", "not_in", "runs"}
	textLiterals     = []literalKind{textLiteral, listLiteral}
	textType         = valueType{textOperators, textLiterals, "a string in double quotes", nil}
	commandType      = valueType{append(slices.Clip(textOperators), "runs"), textLiterals, textType.wants, nil}
	toolType         = valueType{textOperators, textLiterals, textType.wants, strings.ToLower}
	methodType       = valueType{textOperators, textLiterals, textType.wants, strings.ToUpper}
	bodyType         = valueType{[]string{"contains", "starts_with"}, textLiterals, textType.wants, nil}
	jsonType         = valueType{allOperators[:len(allOperators)-1], []literalKind{textLiteral, listLiteral, numberLiteral}, "a number or a string in double quotes", nil}
	numberType       = valueType{orderOperators, []literalKind{numberLiteral}, "a number", nil}
	flagType         = valueType{[]string{"==", "!="}, []literalKind{numberLiteral}, "0 or 1", nil}
	ageType          = valueType{orderOperators, []literalKind{numberLiteral, durationLiteral}, "a duration such as 24h, or seconds", nil}
	levelType        = valueType{orderOperators, []literalKind{levelLiteral}, "L0, L1, L2 or L3, without quotes", nil}
	tierType         = valueType{orderOperators, []literalKind{tierLiteral}, "Low, Medium, High or Critical, without quotes", nil}
	argsField        = declaration{Args, &jsonType}
	resultField      = declaration{ResultField, &jsonType}
	declaredVariable = map[string]declaration{
		"tool":                  {Tool, &toolType},
		"path":                  {Path, &textType},
		"url":                   {URL, &textType},
		"method":                {Method, &methodType},
		"command":               {Command, &commandType},
		"tool_result":           {Result, &bodyType},
		"governance_level":      {GovernanceLevel, &levelType},
		"agent.depth":           {AgentDepth, &numberType},
		"agent.risk_tier":       {AgentRiskTier, &tierType},
		"agent.age":             {AgentAge, &ageType},
		"agent.parent_agent_id": {AgentParentID, &textType},
		"agent.team_id":         {AgentTeamID, &textType},
		"agent.children_count":  {AgentChildren, &numberType},
		"agent.is_root":         {AgentIsRoot, &flagType},
		"agent.is_leaf":         {AgentIsLeaf, &flagType},
		"team.active_agents":    {TeamActiveAgents, &numberType},
		"team.parallel_agents":  {TeamActiveAgents, &numberType},
		"team.budget_remaining": {TeamBudgetRemaining, &numberType},
		"child.tool":            {ChildTool, &toolType},
		"child.risk_tier":       {ChildRiskTier, &tierType},
		"parent.risk_tier":      {ParentRiskTier, &tierType},
		"source.team_id":        {SourceTeamID, &textType},
		"target.team_id":        {TargetTeamID, &textType},
		"target.channel_id":     {TargetChannelID, &textType},
	}
)

type declaration struct {
	variable Variable
	typ      *valueType
}

// Levels and Tiers are the ordered literals, least first. They compare by position, from 1.
var (
	Levels = []string{"L0", "L1", "L2", "L3"}
	Tiers  = []string{"Low", "Medium", "High", "Critical"}
)
