openapi: 3.1.0
info:
  title: aa-proxy admin API
  version: "1"
  description: >-
    Every answer holds only the rows that the caller may see, and a hidden row is a 404.
    An admin may send X-View-As-Principal with a GET. An unknown parameter or field is a 400.
security:
  - bearer: []
paths:
  /healthz:
    get:
      summary: Liveness probe
      security: []
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /readyz:
    get:
      summary: Readiness probe; 503 if the store cannot be written
      security: []
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Prometheus metrics, for a principal who sees every row
      responses:
        "200": {description: OK, content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      summary: This file
      responses:
        "200": {description: OK, content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/me:
    get:
      summary: The caller
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Identity"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/logs:
    get:
      summary: A page of events, newest first
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
        - $ref: "#/components/parameters/verdict"
        - $ref: "#/components/parameters/event_type"
        - $ref: "#/components/parameters/host"
        - $ref: "#/components/parameters/search"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/page"
        - $ref: "#/components/parameters/per_page"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/EventPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/logs/counts:
    get:
      summary: Count events
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
        - $ref: "#/components/parameters/verdict"
        - $ref: "#/components/parameters/event_type"
        - $ref: "#/components/parameters/host"
        - $ref: "#/components/parameters/search"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Counts"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/logs/stream:
    get:
      summary: Follow new events. Each has an id to resume from, as Last-Event-ID or cursor
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
        - $ref: "#/components/parameters/verdict"
        - $ref: "#/components/parameters/event_type"
        - $ref: "#/components/parameters/host"
        - $ref: "#/components/parameters/search"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: OK, content: {text/event-stream: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/logs/export:
    get:
      summary: Every matching event, oldest first
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
        - $ref: "#/components/parameters/verdict"
        - $ref: "#/components/parameters/event_type"
        - $ref: "#/components/parameters/host"
        - $ref: "#/components/parameters/search"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/format"
      responses:
        "200": {description: OK, content: {application/jsonl: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/logs/{id}:
    get:
      summary: One event
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/runs:
    get:
      summary: A page of runs and conversations, the most recently active first
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
        - $ref: "#/components/parameters/kind"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/page"
        - $ref: "#/components/parameters/per_page"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/RunPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/runs/{id}:
    get:
      summary: A run or a conversation, with its newest 5,000 events as a timeline
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/kind"
        - $ref: "#/components/parameters/until"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Run"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/policy:
    get:
      summary: The policy in force on this replica. Needs a principal who sees every row
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Policy"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/policy/explain:
    post:
      summary: How each stage would judge a request or a tool call. Nothing is sent or counted
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties: {agent: {type: string}, method: {type: string}, url: {type: string}, tool: {type: string}, arguments: {type: string}, model: {type: string}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/topology/overview:
    get:
      summary: Agents by org and team
      parameters:
        - $ref: "#/components/parameters/org_id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Overview"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/topology/tree:
    get:
      summary: Agents under their parents, from the roots or from one agent
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/agent"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/AgentList"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/topology/team:
    get:
      summary: Teams with their agents
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/TeamList"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/topology/lineage:
    get:
      summary: An agent's ancestors, from the root down to it; agent is required
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/agent"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/AgentList"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/topology/stats:
    get:
      summary: Count agents
      parameters:
        - $ref: "#/components/parameters/org_id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Stats"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/agents:
    get:
      summary: List agents
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/AgentList"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Register an agent; the token is shown once
      description: Needs admin=true.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/AgentFields"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/agents/{id}:
    get:
      summary: One agent, by id, name or username
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      summary: Change an agent
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/AgentFields"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Remove an agent that has no children
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/agents/{id}/rotate:
    post:
      summary: Replace an agent's token
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/agents/{id}/suspend:
    post:
      summary: Suspend an agent and its descendants
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/agents/{id}/resume:
    post:
      summary: End a suspension
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals:
    get:
      summary: A page of approvals, newest first
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
        - $ref: "#/components/parameters/state"
        - $ref: "#/components/parameters/page"
        - $ref: "#/components/parameters/per_page"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/ApprovalPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals/{id}:
    get:
      summary: One approval
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals/{id}/approve:
    post:
      summary: Let a held call through, once. Needs an approver's role
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals/{id}/reject:
    post:
      summary: Refuse a held call. Needs an approver's role
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/grants:
    get:
      summary: The unlisted hosts that agents have been allowed, newest first
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/run"
        - $ref: "#/components/parameters/conversation"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/GrantList"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/grants/{id}:
    delete:
      summary: Revoke a grant. Needs an approver's role
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Grant"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/waivers:
    get:
      summary: The waivers in force, newest first
      parameters:
        - $ref: "#/components/parameters/org_id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WaiverList"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Let an event's findings through to its host, for the agents of its org
      description: Needs admin=true.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/WaiverRequest"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/Waiver"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/waivers/{id}:
    delete:
      summary: Revoke a waiver
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Waiver"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/budgets:
    get:
      summary: Spend against each cap
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/BudgetList"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/budgets/spend:
    get:
      summary: Spend over time
      parameters:
        - $ref: "#/components/parameters/org_id"
        - $ref: "#/components/parameters/team_id"
        - $ref: "#/components/parameters/agent"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/step"
        - $ref: "#/components/parameters/group_by"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Series"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/principals:
    get:
      summary: List principals
      description: Needs admin=true.
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/PrincipalList"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Add a principal; the token is shown once
      description: Needs admin=true.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Principal"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/Principal"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/principals/{id}:
    get:
      summary: One principal
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Principal"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      summary: Change a principal; an empty value removes an attribute
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PrincipalEdit"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Principal"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Remove a principal
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Principal"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/principals/{id}/rotate:
    post:
      summary: Replace a principal's token
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Principal"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/access:
    get:
      summary: The settings of row-level access
      description: Needs admin=true.
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      summary: Turn row-level access on or off, or set its predicate
      description: Needs admin=true and no org.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/SettingsChange"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/access/compile-preview:
    post:
      summary: Compile a predicate for a principal, changing nothing
      description: Needs admin=true.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PreviewRequest"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Preview"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/access/decisions:
    get:
      summary: A page of the access log, newest first
      description: Needs admin=true.
      parameters:
        - $ref: "#/components/parameters/principal_id"
        - $ref: "#/components/parameters/page"
        - $ref: "#/components/parameters/per_page"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/DecisionPage"}}}}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
  responses:
    Error: {description: What went wrong, content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    org_id: {name: org_id, in: query, description: "Rows with no org never match", schema: {type: string}}
    team_id: {name: team_id, in: query, description: "A team of that name in any org", schema: {type: string}}
    agent: {name: agent, in: query, description: "An id, a name or a username", schema: {type: string}}
    run: {name: run, in: query, description: "The whole id of an aa-proxy run", schema: {type: string}}
    conversation: {name: conversation, in: query, description: "A client's own id for a conversation", schema: {type: string}}
    kind: {name: kind, in: query, schema: {enum: [run, conversation]}}
    search: {name: search, in: query, description: "A part of the host and path, or of the tool's name", schema: {type: string}}
    verdict: {name: verdict, in: query, schema: {enum: [forward, forward_redacted, block]}}
    event_type: {name: event_type, in: query, schema: {enum: [RequestForwarded, PolicyViolation, CredentialRedacted, CredentialBlocked, CredentialAlert, ToolCallIntercepted, ApprovalRequested, ApprovalGranted, ApprovalDenied, ApprovalTimedOut, ApprovalEscalated, SpendRecorded, BudgetLimitApproached, BudgetLimitExceeded, A2AImpersonationAttempted, GovernanceMutation, UpstreamFailed, AdminAuthFailed, RequestCompleted]}}
    host: {name: host, in: query, description: "A host or *.suffix", schema: {type: string}}
    since: {name: since, in: query, description: "Inclusive. An age such as 15m or 7d, a date, or RFC 3339", schema: {type: string}}
    until: {name: until, in: query, description: "Exclusive, in the forms of since", schema: {type: string}}
    page: {name: page, in: query, schema: {type: integer, minimum: 1, maximum: 1000000, default: 1}}
    per_page: {name: per_page, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
    cursor: {name: cursor, in: query, description: "From a page of events or the id of a message. By default the stream starts now", schema: {type: string}}
    format: {name: format, in: query, schema: {enum: [jsonl, json, csv, ocsf], default: jsonl}}
    state: {name: state, in: query, schema: {enum: [pending, approved, rejected, timed_out]}}
    step: {name: step, in: query, description: "A multiple of 15m", schema: {type: string, default: 1d}}
    group_by: {name: group_by, in: query, schema: {enum: [model, org_id, team_id, agent_id], default: model}}
    principal_id: {name: principal_id, in: query, schema: {type: string}}
  schemas:
    Error:
      type: object
      properties:
        error: {type: string}
    Status:
      type: object
      properties:
        status: {type: string}
    Identity:
      type: object
      properties:
        id: {type: string}
        label: {type: string}
        attributes: {type: object, additionalProperties: {type: string}}
        created_at: {type: string, format: date-time}
        row_level_access: {type: boolean}
        version: {type: string}
    Event:
      type: object
      properties:
        id: {type: string}
        seq: {type: integer}
        ts: {type: string, format: date-time}
        event_type: {type: string}
        verdict: {type: string}
        reason: {type: string}
        stage: {type: string}
        policy: {type: string}
        agent_id: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        host: {type: string}
        method: {type: string}
        path: {type: string}
        agent_name: {type: string}
        parent_agent_id: {type: string}
        scheme: {type: string}
        port: {type: integer}
        client: {type: string}
        request_id: {type: string}
        detail: {type: string}
        hint: {type: string}
        uninspected: {type: boolean}
        capabilities: {type: array, items: {type: string}}
        capability_source: {type: string, enum: [configured, known, inferred, unknown]}
        headers: {type: array, items: {type: string}}
        unseen: {type: array, items: {type: string}}
        provider_tools: {type: array, items: {type: string}}
        injected: {type: array, items: {type: string}}
        findings: {type: array, items: {$ref: "#/components/schemas/Finding"}}
        more_fingerprints: {type: array, items: {type: string}}
        tool: {type: string}
        tool_kind: {type: string}
        tool_server: {type: string}
        run_id: {type: string}
        opens_socket: {type: boolean}
        grant_id: {type: string}
        withheld_results: {type: integer}
        conversation_id: {type: string}
        requested_model: {type: string}
        duration_ms: {type: number}
        delay_ms: {type: number}
        request_bytes: {type: integer}
        response_bytes: {type: integer}
        refs: {type: array, items: {type: string}, description: "Those that a push moves, with a colon before one that it deletes."}
        graphql: {type: array, items: {type: string}}
        tool_alias: {type: string, description: "The tool's toolset, or its provider's own name for it."}
        arguments: {type: string}
        approval_id: {type: string}
        model: {type: string}
        cost_usd: {type: number}
        estimated: {type: boolean}
        input_tokens: {type: integer}
        output_tokens: {type: integer}
        cache_read_tokens: {type: integer}
        cache_write_tokens: {type: integer}
        reasoning_tokens: {type: integer}
        cost_source: {type: string, enum: [provider, local, same_name, unknown_model], description: Missing where the model has a listed price.}
        subscription: {type: boolean, description: The call was made with the login of a subscription.}
        unmetered: {type: boolean, description: The call's cost cannot be read.}
        free: {type: boolean, description: The request is for a model that is priced at zero.}
        status: {type: integer}
        outcome: {type: string}
        claimed_org_id: {type: string}
        claimed_username: {type: string}
        actor: {type: string}
    Grant:
      type: object
      properties:
        id: {type: string, description: That of the approval which made it.}
        host: {type: string}
        for: {enum: [run, agent]}
        run_id: {type: string}
        agent_id: {type: string}
        agent_name: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        created_at: {type: string, format: date-time}
        created_by: {type: string}
        note: {type: string}
    GrantList:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Grant"}}
    Waiver:
      type: object
      properties:
        id: {type: string}
        event_id: {type: string}
        host: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        agent_id: {type: string}
        kinds: {type: array, items: {type: string}}
        values: {type: integer}
        created_at: {type: string, format: date-time}
        created_by: {type: string}
        note: {type: string}
    WaiverList:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Waiver"}}
    WaiverRequest:
      type: object
      properties:
        event_id: {type: string}
        reason: {type: string}
    Finding:
      type: object
      properties:
        kind: {type: string}
        location: {type: string}
        fingerprint: {type: string}
    EventPage:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Event"}}
        page: {type: integer}
        per_page: {type: integer}
        has_more: {type: boolean}
        cursor: {type: string}
    Counts:
      type: object
      properties:
        total: {type: integer}
        by_verdict: {type: object, additionalProperties: {type: integer}}
        by_event_type: {type: object, additionalProperties: {type: integer}}
    AgentFields:
      type: object
      properties:
        name: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        parent_id: {type: string}
        owner_id: {type: string}
        risk_tier: {type: string}
        level: {type: string}
        serves: {type: array, items: {type: string}}
        visible_to: {type: [array, "null"], items: {type: string}}
    Agent:
      type: object
      properties:
        id: {type: string}
        username: {type: string}
        name: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        parent_id: {type: string}
        owner_id: {type: string}
        risk_tier: {type: string}
        level: {type: string}
        serves: {type: array, items: {type: string}}
        visible_to: {type: [array, "null"], items: {type: string}}
        suspended: {type: boolean}
        registered_at: {type: string, format: date-time}
        registered_by_parent: {type: boolean}
        budget_suspended_until: {type: string, format: date-time}
        token: {type: string}
        children: {type: array, items: {$ref: "#/components/schemas/Agent"}}
    AgentList:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Agent"}}
    Team:
      type: object
      properties:
        org_id: {type: string}
        team_id: {type: string}
        agents: {type: array, items: {$ref: "#/components/schemas/Agent"}}
    TeamList:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Team"}}
    Org:
      type: object
      properties:
        org_id: {type: string}
        teams: {type: array, items: {$ref: "#/components/schemas/Team"}}
    Overview:
      type: object
      properties:
        agent_count: {type: integer}
        orgs: {type: array, items: {$ref: "#/components/schemas/Org"}}
    Stats:
      type: object
      properties:
        agents: {type: integer}
        orgs: {type: integer}
        teams: {type: integer}
        roots: {type: integer}
        suspended: {type: integer}
        max_depth: {type: integer}
        by_risk_tier: {type: object, additionalProperties: {type: integer}}
    Approval:
      type: object
      properties:
        id: {type: string}
        state: {enum: [pending, approved, rejected, timed_out]}
        agent_id: {type: string}
        agent_name: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        parent_agent_id: {type: string}
        request_id: {type: string}
        run_id: {type: string}
        new_host: {type: string, description: Set if the question is whether the agent may reach this unlisted host.}
        for: {enum: [once, run, agent]}
        tool: {type: string}
        tool_kind: {type: string}
        tool_server: {type: string}
        arguments: {type: string}
        host: {type: string}
        method: {type: string}
        path: {type: string}
        rule: {type: string}
        policy: {type: string}
        requested_at: {type: string, format: date-time}
        deadline: {type: string, format: date-time}
        escalation_role: {type: string}
        headers: {type: array, items: {type: string}, description: The request's headers that the approval covers.}
        unseen: {type: array, items: {type: string}, description: What the approval lets through that is not shown.}
        escalation_seconds: {type: number}
        escalated: {type: boolean}
        decided_at: {type: string, format: date-time}
        decided_by: {type: string}
        note: {type: string}
        delivered: {type: boolean}
        may_decide: {type: boolean}
        conversation_id: {type: string}
        lines:
          type: array
          description: The arguments of a pending call, laid out. Every second piece is what the rule looks for.
          items:
            type: object
            properties: {kind: {enum: [field, command, added, removed, same, text]}, name: {type: string}, text: {type: string}, pieces: {type: array, items: {type: string}}}
    Run:
      type: object
      properties:
        kind: {type: string}
        id: {type: string}
        agent_id: {type: string}
        agent_name: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        program: {type: string}
        started_at: {type: string}
        last_seen_at: {type: string}
        requests: {type: integer}
        model_turns: {type: integer}
        tool_calls: {type: integer}
        redacted: {type: integer}
        held: {type: integer}
        blocked: {type: integer}
        cost_usd: {type: number}
        timeline:
          type: object
          properties:
            totals: {$ref: "#/components/schemas/Run"}
            is_cut: {type: boolean}
            hosts: {type: array, items: {type: object, properties: {name: {type: string}, requests: {type: integer}, blocked: {type: integer}}}}
            steps:
              type: array
              items:
                type: object
                properties:
                  event: {$ref: "#/components/schemas/Event"}
                  result: {$ref: "#/components/schemas/Event"}
                  parts: {type: array, items: {$ref: "#/components/schemas/Event"}}
                  alike: {type: integer, description: How many plain reads of the same host came next.}
    RunPage:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Run"}}
        page: {type: integer}
        per_page: {type: integer}
        has_more: {type: boolean}
    Policy:
      type: object
      properties:
        files: {type: array, items: {type: object, properties: {name: {type: string}, text: {type: string}}}}
        warnings:
          type: array
          items: {type: object, properties: {file: {type: string}, line: {type: integer}, field: {type: string}, message: {type: string}, warning: {type: boolean}}}
    Explanation:
      type: object
      properties:
        judged_as: {type: string}
        capability_source: {type: string}
        outcome: {type: string}
        reason: {type: string}
        stage: {type: string}
        policy: {type: string}
        detail: {type: string}
        hint: {type: string}
        capabilities: {type: array, items: {type: string}}
        documents: {type: array, items: {type: string}}
        stages: {type: array, items: {type: object, properties: {number: {type: integer}, stage: {type: string}, result: {type: string}, detail: {type: string}}}}
    ApprovalPage:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Approval"}}
        page: {type: integer}
        per_page: {type: integer}
        has_more: {type: boolean}
    Answer:
      type: object
      properties:
        for: {enum: [once, run, agent], description: How long an unlisted host is allowed. The default is once.}
        reason: {type: string}
    Budget:
      type: object
      properties:
        tier: {type: string}
        name: {type: string}
        org_id: {type: string}
        team_id: {type: string}
        agent_id: {type: string}
        model: {type: string}
        period: {type: string}
        spent_usd: {type: number}
        reserved_usd: {type: number}
        limit_usd: {type: [number, "null"]}
        remaining_usd: {type: [number, "null"]}
        resets_at: {type: [string, "null"]}
        policy: {type: string}
    BudgetList:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Budget"}}
    Point:
      type: object
      properties:
        start: {type: string, format: date-time}
        group: {type: string}
        cost_usd: {type: number}
        calls: {type: integer}
        input_tokens: {type: integer}
        output_tokens: {type: integer}
    Series:
      type: object
      properties:
        since: {type: string, format: date-time}
        until: {type: string, format: date-time}
        step_seconds: {type: number}
        items: {type: array, items: {$ref: "#/components/schemas/Point"}}
    Principal:
      type: object
      properties:
        id: {type: string}
        label: {type: string}
        attributes: {type: object, additionalProperties: {type: string}}
        created_at: {type: string, format: date-time}
        token: {type: string}
    PrincipalEdit:
      type: object
      properties:
        label: {type: string}
        attributes: {type: object, additionalProperties: {type: string}}
    PrincipalList:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Principal"}}
    Settings:
      type: object
      properties:
        enabled: {type: boolean}
        predicate: {type: string}
        agents_opened: {type: integer}
        admin_token: {type: string}
    SettingsChange:
      type: object
      properties:
        enabled: {type: boolean}
        predicate: {type: string}
    PreviewRequest:
      type: object
      properties:
        predicate: {type: string}
        principal_id: {type: string}
    Preview:
      type: object
      properties:
        principal_id: {type: string}
        predicate: {type: string}
        sql: {type: string}
        params: {type: array, items: {type: string}}
        visible_agents: {type: array, items: {type: string}}
    Decision:
      type: object
      properties:
        workspaceId: {type: string}
        auditDay: {type: string}
        ts: {type: string, format: date-time}
        decisionId: {type: string}
        principalId: {type: [string, "null"]}
        knowledgeBaseId: {type: string}
        resourceId: {type: string}
        action: {enum: [list, get, search, ingest, update, delete]}
        decision: {enum: [allow, deny, filter]}
        reason: {type: string}
        compiledFilterJson: {type: [string, "null"]}
    DecisionPage:
      type: object
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Decision"}}
        page: {type: integer}
        per_page: {type: integer}
        has_more: {type: boolean}
