package store

// The functions with which a PostgreSQL transaction fits in one message. They are part of migration 6.
const (
	// require has a transaction run again, and says whose rows had changed.
	requireFunction = `CREATE FUNCTION require(holds BOOLEAN, party TEXT) RETURNS VOID LANGUAGE plpgsql AS $$
BEGIN
	IF holds IS NOT TRUE THEN
		RAISE 'other replicas keep changing the same rows' USING ERRCODE = '40001', DETAIL = COALESCE('party:' || party, '');
	END IF;
END $$`

	advanceLockFunction = `CREATE FUNCTION advance_lock(lock_name TEXT, seen BIGINT) RETURNS VOID LANGUAGE plpgsql AS $$
BEGIN
	INSERT INTO lock_versions VALUES (lock_name, seen + 1) ON CONFLICT (name) DO UPDATE SET version = seen + 1 WHERE lock_versions.version = seen;
	PERFORM require(FOUND, NULL);
END $$`

	// append_events extends a chain that no other transaction has, and returns the seqs. Its hash is that of audit's link.next.
	appendEventsFunction = `CREATE FUNCTION append_events(times BIGINT[], types TEXT[], verdicts TEXT[], agents TEXT[], orgs TEXT[], teams TEXT[],
	hosts TEXT[], bodies TEXT[]) RETURNS BIGINT[] LANGUAGE plpgsql AS $$
DECLARE
	head chains;
	next_body TEXT;
	seqs BIGINT[];
	hashes BYTEA[];
BEGIN
	SELECT * INTO head FROM chains ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED;
	IF NOT FOUND THEN
		SELECT * INTO STRICT head FROM chains ORDER BY id LIMIT 1 FOR UPDATE;
	END IF;
	head.head_hash := COALESCE(head.head_hash, decode(repeat('00', 32), 'hex'));
	FOREACH next_body IN ARRAY bodies LOOP
		head.head_seq := nextval('event_seq');
		head.head_hash := sha256(head.head_hash || int8send(head.id) || int8send(head.head_seq) || convert_to(next_body, 'UTF8'));
		seqs := array_append(seqs, head.head_seq);
		hashes := array_append(hashes, head.head_hash);
	END LOOP;
	INSERT INTO events (chain, seq, ts, event_type, verdict, agent_id, org_id, team_id, host, body, hash)
		SELECT head.id, * FROM unnest(seqs, times, types, verdicts, agents, orgs, teams, hosts, bodies, hashes);
	UPDATE chains SET head_seq = head.head_seq, head_hash = head.head_hash WHERE id = head.id;
	RETURN seqs;
END $$`

	// count_calls numbers an agent's calls of a tool, if they are all within its limit.
	countCallsFunction = `CREATE FUNCTION count_calls(agent TEXT, tool_name TEXT, per_hour BIGINT, calls BIGINT, called BIGINT, since BIGINT, party TEXT)
	RETURNS VOID LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
	newest BIGINT;
BEGIN
	PERFORM pg_advisory_xact_lock(hashtext(agent), hashtext(tool_name));
	SELECT COALESCE(MAX(number), 0) INTO newest FROM counted_calls WHERE agent_id = agent AND tool = tool_name;
	PERFORM require(NOT EXISTS (SELECT FROM counted_calls WHERE agent_id = agent AND tool = tool_name AND number = newest + calls - per_hour AND ts > since), party);
	INSERT INTO counted_calls SELECT agent, tool_name, newest + n, called FROM generate_series(1, calls) n;
END $$`

	// commit_book stores what the ledger has done in one transaction, if the counters are still within the bounds that it relied on.
	// Plans are kept, and one that was made for an empty table must do for a full one, hence no scans.
	commitBookFunction = `CREATE FUNCTION commit_book(made JSONB, ended JSONB, bounds JSONB, costs JSONB, totals JSONB)
	RETURNS VOID LANGUAGE plpgsql SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
DECLARE
	touched TEXT[] := ARRAY(SELECT DISTINCT each_one->>'account' FROM jsonb_array_elements(bounds || costs) each_one);
	removed BIGINT;
BEGIN
	PERFORM FROM budget_counters WHERE account = ANY (touched) ORDER BY account COLLATE "C", period COLLATE "C" FOR UPDATE;
	IF FOUND OR bounds <> '[]' THEN
		PERFORM require(c.ends = b.ends AND c.spent < b.spent_below AND (b.alerts = b.old_alerts OR c.alerts = b.old_alerts)
			AND c.spent + (SELECT COALESCE(SUM(CASE WHEN h.account = b.account THEN amount ELSE -amount END), 0)
				FROM holds h WHERE h.account IN (b.account, b.uncounted)) < b.total_below, b.party)
		FROM jsonb_to_recordset(bounds) b (account TEXT, period TEXT, uncounted TEXT, party TEXT, ends BIGINT,
			spent_below BIGINT, total_below BIGINT, old_alerts TEXT, alerts TEXT)
		LEFT JOIN budget_counters c USING (account, period);

		UPDATE budget_counters c SET alerts = b.alerts FROM jsonb_to_recordset(bounds) b (account TEXT, period TEXT, old_alerts TEXT, alerts TEXT)
		WHERE b.alerts <> b.old_alerts AND c.account = b.account AND c.period = b.period;

		UPDATE budget_counters c SET spent = c.spent + added.cost FROM (
			SELECT account, period, SUM(cost) AS cost
			FROM jsonb_to_recordset(costs) n (account TEXT, ts BIGINT, backdated BOOLEAN, subscription BOOLEAN, cost BIGINT) JOIN budget_counters USING (account)
			WHERE ts < ends AND (starts <= ts OR NOT backdated) AND NOT (subscription AND period LIKE '% paid') GROUP BY account, period
		) added WHERE c.account = added.account AND c.period = added.period;
	END IF;

	WITH gone AS (
		DELETE FROM reservations r USING jsonb_to_recordset(ended) e (owner BIGINT, request_id TEXT)
		WHERE r.owner = e.owner AND r.request_id = e.request_id RETURNING r.owner, r.accounts, -r.amount AS amount
	), added AS (
		INSERT INTO reservations SELECT * FROM jsonb_populate_recordset(NULL::reservations, made) RETURNING owner, reservations.accounts, amount
	), held AS (
		INSERT INTO holds SELECT account, owner, SUM(amount) FROM (TABLE gone UNION ALL TABLE added) changed, unnest(changed.accounts) account
		GROUP BY account, owner HAVING SUM(amount) <> 0 ORDER BY account, owner
		ON CONFLICT (account, owner) DO UPDATE SET amount = holds.amount + excluded.amount
	) SELECT COUNT(*) INTO removed FROM gone;
	PERFORM require(removed = jsonb_array_length(ended), NULL);

	INSERT INTO spend SELECT * FROM jsonb_populate_recordset(NULL::spend, totals) ORDER BY ts, agent_id, org_id, team_id, model
	ON CONFLICT (ts, agent_id, org_id, team_id, model) DO UPDATE SET
		cost = spend.cost + excluded.cost, subscribed = spend.subscribed + excluded.subscribed, calls = spend.calls + excluded.calls,
		input_tokens = spend.input_tokens + excluded.input_tokens, output_tokens = spend.output_tokens + excluded.output_tokens;
END $$`
)
