package store

// migrations[i] makes version i+1. A released migration never changes.
var migrations = []migration{{
	both: []string{
		// The body is the event. The columns before it repeat what queries filter by.
		`CREATE TABLE events (
			seq        {{int key}},
			chain      BIGINT NOT NULL,
			ts         BIGINT NOT NULL,
			event_type TEXT NOT NULL,
			verdict    TEXT NOT NULL,
			agent_id   TEXT NOT NULL,
			org_id     TEXT NOT NULL,
			team_id    TEXT NOT NULL,
			host       TEXT NOT NULL,
			body       TEXT NOT NULL,
			hash       {{blob}} NOT NULL
		)`,
		// A summary of a run of events, made in the background, stands in for an index on each column.
		`CREATE TABLE event_summaries (
			block    {{int key}},
			first_ts BIGINT NOT NULL,
			last_ts  BIGINT NOT NULL,
			kinds    {{blob}} NOT NULL,
			hosts    {{blob}} NOT NULL,
			sources  {{blob}} NOT NULL
		)`,
		// A chain's base is its newest pruned event, and its head is its newest event.
		`CREATE TABLE chains (
			id        {{int key}},
			base_seq  BIGINT NOT NULL DEFAULT 0,
			base_hash {{blob}},
			head_seq  BIGINT NOT NULL DEFAULT 0,
			head_hash {{blob}}
		)`,

		`CREATE TABLE agents (
			id         TEXT PRIMARY KEY,
			org_id     TEXT NOT NULL,
			team_id    TEXT NOT NULL,
			name       TEXT NOT NULL,
			parent_id  TEXT NOT NULL,
			owner_id   TEXT NOT NULL,
			risk_tier  TEXT NOT NULL,
			level      TEXT NOT NULL,
			serves     TEXT NOT NULL, -- a JSON array of hosts
			visible_to TEXT,          -- a JSON array of principals, or NULL if never set
			suspended  BOOLEAN NOT NULL,
			token_hash {{blob}} NOT NULL,
			registered BIGINT NOT NULL,
			UNIQUE (org_id, team_id, name)
		)`,
		`CREATE INDEX agents_by_name ON agents (name)`,
		`CREATE INDEX agents_by_parent ON agents (parent_id)`,
		// Whatever changes agents adds one, so that running proxies read them again.
		`CREATE TABLE agents_version (version BIGINT NOT NULL)`,
		`INSERT INTO agents_version VALUES (1)`,
		// The tool is empty for traffic of any kind.
		`CREATE TABLE agent_activity (
			agent_id TEXT NOT NULL,
			tool     TEXT NOT NULL,
			ts       BIGINT NOT NULL,
			PRIMARY KEY (agent_id, tool)
		) {{clustered}}`,

		// Spend by quarter of an hour, on which midnight falls in every time zone. Money is in nano-dollars.
		`CREATE TABLE spend (
			ts            BIGINT NOT NULL,
			agent_id      TEXT NOT NULL,
			org_id        TEXT NOT NULL,
			team_id       TEXT NOT NULL,
			model         TEXT NOT NULL,
			cost          BIGINT NOT NULL,
			calls         BIGINT NOT NULL,
			input_tokens  BIGINT NOT NULL,
			output_tokens BIGINT NOT NULL,
			PRIMARY KEY (ts, agent_id, org_id, team_id, model)
		) {{clustered}}`,
		// The running total of each period that a cap counts.
		`CREATE TABLE budget_counters (
			account TEXT NOT NULL,
			period  TEXT NOT NULL,
			starts  BIGINT NOT NULL,
			ends    BIGINT NOT NULL,
			spent   BIGINT NOT NULL,
			alerts  TEXT NOT NULL,
			PRIMARY KEY (account, period)
		) {{clustered}}`,
		`CREATE TABLE budget_suspensions (
			agent_id TEXT NOT NULL,
			account  TEXT NOT NULL,
			period   TEXT NOT NULL,
			ends     BIGINT NOT NULL,
			spent    BIGINT NOT NULL,
			PRIMARY KEY (agent_id, account, period)
		) {{clustered}}`,
		// The caps that a proxy last ran with, as one JSON array.
		`CREATE TABLE budget_caps (caps TEXT NOT NULL)`,
		`INSERT INTO budget_caps VALUES ('[]')`,
		`CREATE TABLE reservations (
			owner      BIGINT NOT NULL,
			request_id TEXT NOT NULL,
			ts         BIGINT NOT NULL,
			agent_id   TEXT NOT NULL,
			org_id     TEXT NOT NULL,
			team_id    TEXT NOT NULL,
			host       TEXT NOT NULL,
			model      TEXT NOT NULL,
			amount     BIGINT NOT NULL,
			PRIMARY KEY (owner, request_id)
		) {{clustered}}`,
		`CREATE TABLE reservation_owners (owner {{int key}}, heartbeat BIGINT NOT NULL)`,
		// What has been charged for a stored response or an orphaned reservation, either of which may come up again.
		`CREATE TABLE charges (id TEXT PRIMARY KEY, ts BIGINT NOT NULL, cost BIGINT NOT NULL) {{clustered}}`,

		// Calls are numbered, so that the Nth before the newest is one look-up.
		`CREATE TABLE counted_calls (
			agent_id TEXT NOT NULL,
			tool     TEXT NOT NULL,
			number   BIGINT NOT NULL,
			ts       BIGINT NOT NULL,
			PRIMARY KEY (agent_id, tool, number)
		) {{clustered}}`,
		// Calls let through in a model's response, which may be seen again on their way to an MCP server.
		`CREATE TABLE expected_calls (
			digest   TEXT NOT NULL,
			id       TEXT NOT NULL,
			ts       BIGINT NOT NULL,
			name     TEXT NOT NULL,
			server   TEXT NOT NULL,
			approved BOOLEAN NOT NULL,
			PRIMARY KEY (digest, id)
		) {{clustered}}`,

		// The body is the approval. The columns before it repeat what queries filter by.
		`CREATE TABLE approvals (
			id        TEXT PRIMARY KEY,
			digest    TEXT NOT NULL,
			agent_id  TEXT NOT NULL,
			org_id    TEXT NOT NULL,
			team_id   TEXT NOT NULL,
			state     TEXT NOT NULL,
			requested BIGINT NOT NULL,
			deadline  BIGINT NOT NULL,
			body      TEXT NOT NULL
		)`,
		`CREATE INDEX approvals_by_digest ON approvals (digest, requested)`,
		`CREATE INDEX approvals_by_state ON approvals (state, requested)`,

		`CREATE TABLE principals (
			id         TEXT PRIMARY KEY,
			org_id     TEXT NOT NULL, -- repeats the attribute org
			label      TEXT NOT NULL,
			attributes TEXT NOT NULL, -- a JSON object
			token_hash {{blob}} NOT NULL UNIQUE,
			created    BIGINT NOT NULL
		)`,
		// An empty predicate is the default one.
		`CREATE TABLE access_settings (enabled BOOLEAN NOT NULL, predicate TEXT NOT NULL, workspace_id TEXT NOT NULL)`,
		`INSERT INTO access_settings VALUES (FALSE, '', '')`,
		`CREATE TABLE access_decisions (
			ts           BIGINT NOT NULL,
			id           TEXT NOT NULL,
			principal_id TEXT NOT NULL,
			org_id       TEXT NOT NULL,
			body         TEXT NOT NULL,
			PRIMARY KEY (ts, id)
		)`,
	},
	sqlite: []string{
		`INSERT INTO chains (id) VALUES (0)`,
	},
	postgres: []string{
		// A writer takes any chain that is free, so replicas do not queue.
		`INSERT INTO chains (id) SELECT generate_series(0, 255)`,
		`CREATE SEQUENCE event_seq`,
	},
}, {
	both: []string{
		// The body is the waiver. The columns before it repeat what queries filter by.
		`CREATE TABLE waivers (
			id           TEXT PRIMARY KEY,
			event_id     TEXT NOT NULL UNIQUE,
			host         TEXT NOT NULL,
			org_id       TEXT NOT NULL,
			team_id      TEXT NOT NULL,
			agent_id     TEXT NOT NULL,
			created      BIGINT NOT NULL,
			fingerprints TEXT NOT NULL, -- with spaces between
			body         TEXT NOT NULL
		)`,
		`CREATE INDEX waivers_by_host ON waivers (host, org_id)`,
	},
}, {
	both: []string{
		`ALTER TABLE expected_calls ADD COLUMN approval_id TEXT NOT NULL DEFAULT ''`,
		// The hosts that have been taken for the MCP servers in an agent's tool names.
		`CREATE TABLE mcp_servers (
			agent_id TEXT NOT NULL,
			server   TEXT NOT NULL,
			host     TEXT NOT NULL,
			ts       BIGINT NOT NULL,
			PRIMARY KEY (agent_id, server, host)
		) {{clustered}}`,
		// True for a child that its parent registered. Of those that are there already, the trail tells.
		`ALTER TABLE agents ADD COLUMN by_parent BOOLEAN NOT NULL DEFAULT FALSE`,
		`UPDATE agents SET by_parent = TRUE WHERE parent_id <> '' AND id IN (SELECT agent_id FROM events
			WHERE event_type = 'GovernanceMutation' AND body LIKE '%"reason":"agent added"%"actor":"agent:%')`,
	},
}, {
	both: []string{
		// The part of the cost that a subscription covers.
		`ALTER TABLE spend ADD COLUMN subscribed BIGINT NOT NULL DEFAULT 0`,
		`ALTER TABLE reservations ADD COLUMN subscription BOOLEAN NOT NULL DEFAULT FALSE`,
	},
}, {
	both: []string{
		// The body is the grant. The run is empty for one that lasts until it is revoked.
		`CREATE TABLE grants (
			id       TEXT PRIMARY KEY,
			agent_id TEXT NOT NULL,
			org_id   TEXT NOT NULL,
			team_id  TEXT NOT NULL,
			host     TEXT NOT NULL,
			run_id   TEXT NOT NULL,
			created  BIGINT NOT NULL,
			body     TEXT NOT NULL
		)`,
		`CREATE INDEX grants_by_agent ON grants (agent_id, host)`,
	},
}, {
	both: []string{
		// What must be known of a conversation in its next turn. The key is a digest, and the value holds no content.
		`CREATE TABLE conversation_notes (
			agent_id TEXT NOT NULL,
			key      TEXT NOT NULL,
			ts       BIGINT NOT NULL,
			value    TEXT NOT NULL,
			PRIMARY KEY (agent_id, key)
		) {{clustered}}`,
		// A row to write to, which shows that the store takes writes.
		`CREATE TABLE readiness (id {{int key}}, ts BIGINT NOT NULL)`,
	},
	postgres: []string{
		`CREATE TABLE lock_versions (name TEXT PRIMARY KEY, version BIGINT NOT NULL)`,
		// The sum of each process's reservations in each account, so that a cap is checked without reading them all.
		`CREATE TABLE holds (account TEXT NOT NULL, owner BIGINT NOT NULL, amount BIGINT NOT NULL, PRIMARY KEY (account, owner)) WITH (fillfactor = 50)`,
		`ALTER TABLE reservations ADD COLUMN accounts TEXT[] NOT NULL DEFAULT '{}'`,
		`UPDATE reservations SET accounts = ARRAY['global', 'org:' || org_id, 'team:' || org_id || '.' || team_id, 'agent:' || agent_id]`,
		`INSERT INTO holds SELECT account, owner, SUM(amount) FROM reservations, unnest(accounts) account GROUP BY account, owner`,
		requireFunction, advanceLockFunction, appendEventsFunction, countCallsFunction, commitBookFunction,
	},
}, {
	both: []string{
		// The sums of each run's and each conversation's events, by agent.
		`CREATE TABLE runs (
			id         TEXT NOT NULL,
			kind       TEXT NOT NULL,
			agent_id   TEXT NOT NULL,
			org_id     TEXT NOT NULL,
			team_id    TEXT NOT NULL,
			agent_name TEXT NOT NULL,
			program    TEXT NOT NULL,
			started    BIGINT NOT NULL,
			last_seen  BIGINT NOT NULL,
			requests   BIGINT NOT NULL,
			turns      BIGINT NOT NULL,
			tool_calls BIGINT NOT NULL,
			redacted   BIGINT NOT NULL,
			held       BIGINT NOT NULL,
			blocked    BIGINT NOT NULL,
			cost       BIGINT NOT NULL,
			PRIMARY KEY (id, kind, agent_id, org_id, team_id)
		) {{clustered}}`,
		// How far each export has got, and which process is doing it.
		`CREATE TABLE export_cursors (name TEXT PRIMARY KEY, position TEXT NOT NULL, owner BIGINT NOT NULL, leased_until BIGINT NOT NULL)`,
	},
}}
