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
		`CREATE INDEX events_by_time ON events (ts)`,
		// A chain's base is its newest pruned event, and its head is its newest event.
		`CREATE TABLE chains (
			id        {{int key}},
			base_seq  BIGINT NOT NULL DEFAULT 0,
			base_hash {{blob}},
			head_seq  BIGINT NOT NULL DEFAULT 0,
			head_hash {{blob}}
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
}}
