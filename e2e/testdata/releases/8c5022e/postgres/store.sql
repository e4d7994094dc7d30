SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.access_decisions (
    ts bigint NOT NULL,
    id text NOT NULL,
    principal_id text NOT NULL,
    org_id text NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.access_settings (
    enabled boolean NOT NULL,
    predicate text NOT NULL,
    workspace_id text NOT NULL
);
CREATE TABLE public.agent_activity (
    agent_id text NOT NULL,
    tool text NOT NULL,
    ts bigint NOT NULL
);
CREATE TABLE public.agents (
    id text NOT NULL,
    org_id text NOT NULL,
    team_id text NOT NULL,
    name text NOT NULL,
    parent_id text NOT NULL,
    owner_id text NOT NULL,
    risk_tier text NOT NULL,
    level text NOT NULL,
    serves text NOT NULL,
    visible_to text,
    suspended boolean NOT NULL,
    token_hash bytea NOT NULL,
    registered bigint NOT NULL
);
CREATE TABLE public.agents_version (
    version bigint NOT NULL
);
CREATE TABLE public.approvals (
    id text NOT NULL,
    digest text NOT NULL,
    agent_id text NOT NULL,
    org_id text NOT NULL,
    team_id text NOT NULL,
    state text NOT NULL,
    requested bigint NOT NULL,
    deadline bigint NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.budget_caps (
    caps text NOT NULL
);
CREATE TABLE public.budget_counters (
    account text NOT NULL,
    period text NOT NULL,
    starts bigint NOT NULL,
    ends bigint NOT NULL,
    spent bigint NOT NULL,
    alerts text NOT NULL
);
CREATE TABLE public.budget_suspensions (
    agent_id text NOT NULL,
    account text NOT NULL,
    period text NOT NULL,
    ends bigint NOT NULL,
    spent bigint NOT NULL
);
CREATE TABLE public.chains (
    id bigint NOT NULL,
    base_seq bigint DEFAULT 0 NOT NULL,
    base_hash bytea,
    head_seq bigint DEFAULT 0 NOT NULL,
    head_hash bytea
);
CREATE TABLE public.charges (
    id text NOT NULL,
    ts bigint NOT NULL,
    cost bigint NOT NULL
);
CREATE TABLE public.counted_calls (
    agent_id text NOT NULL,
    tool text NOT NULL,
    number bigint NOT NULL,
    ts bigint NOT NULL
);
CREATE SEQUENCE public.event_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE public.event_summaries (
    block bigint NOT NULL,
    first_ts bigint NOT NULL,
    last_ts bigint NOT NULL,
    kinds bytea NOT NULL,
    hosts bytea NOT NULL,
    sources bytea NOT NULL
);
CREATE TABLE public.events (
    seq bigint NOT NULL,
    chain bigint NOT NULL,
    ts bigint NOT NULL,
    event_type text NOT NULL,
    verdict text NOT NULL,
    agent_id text NOT NULL,
    org_id text NOT NULL,
    team_id text NOT NULL,
    host text NOT NULL,
    body text NOT NULL,
    hash bytea NOT NULL
);
CREATE TABLE public.expected_calls (
    digest text NOT NULL,
    id text NOT NULL,
    ts bigint NOT NULL,
    name text NOT NULL,
    server text NOT NULL,
    approved boolean NOT NULL
);
CREATE TABLE public.principals (
    id text NOT NULL,
    org_id text NOT NULL,
    label text NOT NULL,
    attributes text NOT NULL,
    token_hash bytea NOT NULL,
    created bigint NOT NULL
);
CREATE TABLE public.reservation_owners (
    owner bigint NOT NULL,
    heartbeat bigint NOT NULL
);
CREATE TABLE public.reservations (
    owner bigint NOT NULL,
    request_id text NOT NULL,
    ts bigint NOT NULL,
    agent_id text NOT NULL,
    org_id text NOT NULL,
    team_id text NOT NULL,
    host text NOT NULL,
    model text NOT NULL,
    amount bigint NOT NULL
);
CREATE TABLE public.schema_versions (
    version bigint NOT NULL
);
CREATE TABLE public.spend (
    ts bigint NOT NULL,
    agent_id text NOT NULL,
    org_id text NOT NULL,
    team_id text NOT NULL,
    model text NOT NULL,
    cost bigint NOT NULL,
    calls bigint NOT NULL,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL
);
INSERT INTO public.access_decisions VALUES
	(1797649347786400, 'd525c228-8858-4dce-92ba-4f9491fc4d71', 'alice', 'acme', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:27.786Z","decisionId":"d525c228-8858-4dce-92ba-4f9491fc4d71","principalId":"alice","knowledgeBaseId":"622b4a03-3de7-530b-9d3e-037943f90d41","resourceId":"agents","action":"list","decision":"filter","reason":"only rows that pass the filter were read","compiledFilterJson":"{\"sql\":\"(org_id = ?) AND (agents.owner_id = ?)\",\"params\":[\"acme\",\"alice\"]}"}'),
	(1797649347787944, 'b48a3d89-bc9c-4265-a1d0-e8b4e862bbd4', 'alice', 'acme', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:27.787Z","decisionId":"b48a3d89-bc9c-4265-a1d0-e8b4e862bbd4","principalId":"alice","knowledgeBaseId":"0482d348-775d-5636-9f83-0ca904406325","resourceId":"principals","action":"list","decision":"deny","reason":"this takes the attribute admin=true","compiledFilterJson":"{\"sql\":\"(org_id = ?) AND (agents.owner_id = ?)\",\"params\":[\"acme\",\"alice\"]}"}'),
	(1797649347788887, 'de10b55b-c929-4cde-b5f2-20235e42e9f1', 'admin-token', '', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:27.788Z","decisionId":"de10b55b-c929-4cde-b5f2-20235e42e9f1","principalId":null,"knowledgeBaseId":"622b4a03-3de7-530b-9d3e-037943f90d41","resourceId":"agents/lead","action":"get","decision":"allow","reason":"no row is hidden from this principal","compiledFilterJson":null}'),
	(1797649350492117, 'a1a4cf89-3a9e-40f5-b60e-ef01dcfb2694', 'admin-token', '', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:30.492Z","decisionId":"a1a4cf89-3a9e-40f5-b60e-ef01dcfb2694","principalId":null,"knowledgeBaseId":"e2d38bb4-cef9-57a2-b811-af5ca886284a","resourceId":"events","action":"search","decision":"filter","reason":"only rows that pass the filter were read","compiledFilterJson":"{\"sql\":\"(org_id = ?)\",\"params\":[\"acme\"]}"}'),
	(1797649350494256, 'f49c4651-76bb-46a3-8a7f-a6ef78860fc0', 'admin-token', '', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:30.494Z","decisionId":"f49c4651-76bb-46a3-8a7f-a6ef78860fc0","principalId":null,"knowledgeBaseId":"e2d38bb4-cef9-57a2-b811-af5ca886284a","resourceId":"events","action":"search","decision":"allow","reason":"no row is hidden from this principal","compiledFilterJson":null}'),
	(1797649350495473, 'a3dde24f-92cc-4099-a340-65951dd44bf4', 'admin-token', '', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:30.495Z","decisionId":"a3dde24f-92cc-4099-a340-65951dd44bf4","principalId":null,"knowledgeBaseId":"e2d38bb4-cef9-57a2-b811-af5ca886284a","resourceId":"events/01a28c40-33ca-7a9d-968f-86733efb0494","action":"get","decision":"allow","reason":"no row is hidden from this principal","compiledFilterJson":null}'),
	(1797649350496577, 'f069f75f-212e-4630-9af1-38106007d30e', 'admin-token', '', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:30.496Z","decisionId":"f069f75f-212e-4630-9af1-38106007d30e","principalId":null,"knowledgeBaseId":"d231b189-689a-5908-a6a3-2a0fe009c974","resourceId":"spend","action":"search","decision":"filter","reason":"only rows that pass the filter were read","compiledFilterJson":"{\"sql\":\"(org_id = ?)\",\"params\":[\"acme\"]}"}'),
	(1797649350497533, '6c74a871-d826-41c8-b691-fa8547501440', 'admin-token', '', '{"workspaceId":"e7cb4232-a062-478e-9bcd-036091b20e06","auditDay":"2026-12-19","ts":"2026-12-19T03:02:30.497Z","decisionId":"6c74a871-d826-41c8-b691-fa8547501440","principalId":null,"knowledgeBaseId":"622b4a03-3de7-530b-9d3e-037943f90d41","resourceId":"agents","action":"list","decision":"allow","reason":"no row is hidden from this principal","compiledFilterJson":null}');
INSERT INTO public.access_settings VALUES
	(true, '$principal.admin = ''true'' OR owner_id = $principal.id', 'e7cb4232-a062-478e-9bcd-036091b20e06');
INSERT INTO public.agent_activity VALUES
	('2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', '', 1797649347701824),
	('2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'http_request', 1797649347701824),
	('2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'agent_spawn', 1797649347701824),
	('2cd3e4b1-a659-4218-98c0-129d5ceb4249', '', 1797649347701824),
	('2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'http_request', 1797649347701824),
	('1f16a554-0f0f-4185-92a0-b8e7228f9b72', '', 1797649347701824),
	('1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'http_request', 1797649347701824),
	('2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'web_search', 1797649347701824),
	('b0357856-707c-4f6f-8e28-d1ddcb93143e', '', 1797649347701824),
	('b0357856-707c-4f6f-8e28-d1ddcb93143e', 'http_request', 1797649347701824),
	('ea4bff65-74b7-4820-b581-e83f38e018f8', '', 1797649347701824),
	('ea4bff65-74b7-4820-b581-e83f38e018f8', 'http_request', 1797649347701824),
	('ea4bff65-74b7-4820-b581-e83f38e018f8', 'free', 1797649347701824),
	('ea4bff65-74b7-4820-b581-e83f38e018f8', 'limited', 1797649347701824),
	('ea4bff65-74b7-4820-b581-e83f38e018f8', 'read', 1797649347701824);
INSERT INTO public.agents VALUES
	('2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'lead', '', 'alice', 'High', 'L2', '["lead.test"]', '["alice","bob"]', false, '\xefbe26561ffc67677772d2a664b7f99d4cc0a784302841fbbcc7469e5241b9d7', 1797649347193649),
	('1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'spender', '', '', '', '', '[]', '["*"]', false, '\x5aa155293e1d90ad4cb2f15cf2b8d855e46a730a5c3f2c0074cccb4ff26519b5', 1797649347249966),
	('b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'saver', '', '', '', '', '[]', '["*"]', false, '\xc3667c9f9199f7fc058e658fb5c24330ce70e63034b204a2ef1a575c8219d000', 1797649347274825),
	('2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', 'guest', '', '', '', '', '[]', '["*"]', false, '\x941d666b7ec15e7c4867b0e89d345cf18a69fb542a1a2099d32a16226811d5ca', 1797649347303600),
	('82d6282f-d521-4f0f-a804-933a9b1e24e7', 'acme', 'core', 'paused', '', '', '', '', '[]', '["*"]', true, '\x9d26f1d3c7ae24f6122758fd1c41d70bcb6155eb2cdf4bae7cf30a502611e56e', 1797649347221908),
	('ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'worker', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'alice', 'Low', 'L2', '[]', '["alice","bob"]', false, '\xbcdd80c747a5598de5c456040c7fe9cd6bf7704dc9286701f3a7277c240dd007', 1797649347512298);
INSERT INTO public.agents_version VALUES
	(11);
INSERT INTO public.approvals VALUES
	('aa37f194f6b41a39', 'f03455062cafc2d8fe5b0085b7d250d11fc4c91f70f72fe6a50791e6789ac406', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'rejected', 1797649347593574, 1797652947593574, '{"id":"aa37f194f6b41a39","state":"rejected","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","agent_name":"lead","org_id":"acme","team_id":"core","request_id":"01a28c40-3408-76e9-8f7c-89d99bbe79b7","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r src\"}","host":"mcp.test","method":"POST","path":"/mcp","rule":"command contains \"rm\"","policy":"global.yaml","requested_at":"2026-12-19T03:02:27.593574Z","deadline":"2026-12-19T04:02:27.593574Z","escalated":false,"decided_at":"2026-12-19T03:02:27.617663Z","decided_by":"cli:root","note":"not that","delivered":false}'),
	('acf783f358024039', 'a2b6eeea202d73757d200409262f78c9e1aa4f79b99f0d85f7f4baaf644ac745', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'approved', 1797649347637381, 1797652947637381, '{"id":"acf783f358024039","state":"approved","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","agent_name":"lead","org_id":"acme","team_id":"core","request_id":"01a28c40-3434-7d13-baec-bbea48438683","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r build\",\"options\":{\"depth\":2.0,\"dry\":false,\"keep\":[\"é\",null]}}","host":"mcp.test","method":"POST","path":"/mcp","rule":"command contains \"rm\"","policy":"global.yaml","requested_at":"2026-12-19T03:02:27.637381Z","deadline":"2026-12-19T04:02:27.637381Z","escalated":false,"decided_at":"2026-12-19T03:02:27.673609Z","decided_by":"cli:root","note":"go ahead","delivered":false}'),
	('fa0af8b9cd66301d', '01d0a8707eab5fe3d99d79e3a62ff5a901339d7e28c84ba485455cc129705c72', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'pending', 1797649347738992, 1797652947738992, '{"id":"fa0af8b9cd66301d","state":"pending","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","agent_name":"lead","org_id":"acme","team_id":"core","request_id":"01a28c40-3475-7db8-8115-e6ce07a29536","tool":"http_request","tool_kind":"http_request","arguments":"DELETE https://api.test/reports/7?force=1","host":"api.test","method":"DELETE","path":"/reports/7","rule":"method == \"DELETE\"","policy":"global.yaml","requested_at":"2026-12-19T03:02:27.738992Z","deadline":"2026-12-19T04:02:27.738992Z","escalated":false,"delivered":false}'),
	('4c770986abbd0ab1', '340101673e9b7cf073ea2efa303b58a674156e014ba6df2a9ad7ef1a2c9dfc74', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'timed_out', 1797649347488378, 1797649349488378, '{"id":"4c770986abbd0ab1","state":"timed_out","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","agent_name":"lead","org_id":"acme","team_id":"core","request_id":"01a28c40-339f-78e7-aa74-6008c8495af6","tool":"hurried","tool_kind":"mcp","arguments":"{\"command\":\"rm now\"}","host":"mcp.test","method":"POST","path":"/mcp","rule":"command contains \"rm\"","policy":"hurried.yaml","requested_at":"2026-12-19T03:02:27.488378Z","deadline":"2026-12-19T03:02:29.488378Z","escalation_role":"org-admin","escalation_seconds":1,"escalated":true,"decided_at":"2026-12-19T03:02:29.488378Z","delivered":false}');
INSERT INTO public.budget_caps VALUES
	('[{"Tier":"global","Org":"","Team":"","AgentID":"","Period":"window","Length":86400000000000,"Limit":100,"Suspend":false,"Document":"global.yaml","Zone":"UTC"},{"Tier":"team","Org":"","Team":"window","AgentID":"","Period":"window","Length":43200000000000,"Limit":0.012,"Suspend":true,"Document":"teams.yaml#2","Zone":"UTC"},{"Tier":"team","Org":"","Team":"month","AgentID":"","Period":"monthly","Length":0,"Limit":0.005,"Suspend":false,"Document":"teams.yaml#3","Zone":"Europe/London"}]');
INSERT INTO public.budget_counters VALUES
	('team:acme.month', 'monthly Europe/London', 1796083200000000, 1798761600000000, 10000000, ' 80%/5000000  95%/5000000  100%/5000000 '),
	('team:acme.window', 'window 12h0m0s', 1797649347560490, 1797692547560490, 20000000, ' 80%/12000000  95%/12000000  100%/12000000 '),
	('global', 'window 24h0m0s', 1797649347545375, 1797735747545375, 40230000, '');
INSERT INTO public.budget_suspensions VALUES
	('1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'team:acme.window', 'window 12h0m0s', 1797692547560490, 20000000);
INSERT INTO public.chains VALUES
	(2, 0, NULL, 0, NULL),
	(3, 0, NULL, 0, NULL),
	(4, 0, NULL, 0, NULL),
	(5, 0, NULL, 0, NULL),
	(6, 0, NULL, 0, NULL),
	(7, 0, NULL, 0, NULL),
	(8, 0, NULL, 0, NULL),
	(9, 0, NULL, 0, NULL),
	(10, 0, NULL, 0, NULL),
	(11, 0, NULL, 0, NULL),
	(12, 0, NULL, 0, NULL),
	(13, 0, NULL, 0, NULL),
	(14, 0, NULL, 0, NULL),
	(15, 0, NULL, 0, NULL),
	(16, 0, NULL, 0, NULL),
	(17, 0, NULL, 0, NULL),
	(18, 0, NULL, 0, NULL),
	(19, 0, NULL, 0, NULL),
	(20, 0, NULL, 0, NULL),
	(21, 0, NULL, 0, NULL),
	(22, 0, NULL, 0, NULL),
	(23, 0, NULL, 0, NULL),
	(24, 0, NULL, 0, NULL),
	(25, 0, NULL, 0, NULL),
	(26, 0, NULL, 0, NULL),
	(27, 0, NULL, 0, NULL),
	(28, 0, NULL, 0, NULL),
	(29, 0, NULL, 0, NULL),
	(30, 0, NULL, 0, NULL),
	(31, 0, NULL, 0, NULL),
	(32, 0, NULL, 0, NULL),
	(33, 0, NULL, 0, NULL),
	(34, 0, NULL, 0, NULL),
	(35, 0, NULL, 0, NULL),
	(36, 0, NULL, 0, NULL),
	(37, 0, NULL, 0, NULL),
	(38, 0, NULL, 0, NULL),
	(39, 0, NULL, 0, NULL),
	(40, 0, NULL, 0, NULL),
	(41, 0, NULL, 0, NULL),
	(42, 0, NULL, 0, NULL),
	(43, 0, NULL, 0, NULL),
	(44, 0, NULL, 0, NULL),
	(45, 0, NULL, 0, NULL),
	(46, 0, NULL, 0, NULL),
	(47, 0, NULL, 0, NULL),
	(48, 0, NULL, 0, NULL),
	(49, 0, NULL, 0, NULL),
	(50, 0, NULL, 0, NULL),
	(51, 0, NULL, 0, NULL),
	(52, 0, NULL, 0, NULL),
	(53, 0, NULL, 0, NULL),
	(54, 0, NULL, 0, NULL),
	(55, 0, NULL, 0, NULL),
	(56, 0, NULL, 0, NULL),
	(57, 0, NULL, 0, NULL),
	(58, 0, NULL, 0, NULL),
	(59, 0, NULL, 0, NULL),
	(60, 0, NULL, 0, NULL),
	(61, 0, NULL, 0, NULL),
	(62, 0, NULL, 0, NULL),
	(63, 0, NULL, 0, NULL),
	(64, 0, NULL, 0, NULL),
	(65, 0, NULL, 0, NULL),
	(66, 0, NULL, 0, NULL),
	(67, 0, NULL, 0, NULL),
	(68, 0, NULL, 0, NULL),
	(69, 0, NULL, 0, NULL),
	(70, 0, NULL, 0, NULL),
	(71, 0, NULL, 0, NULL),
	(72, 0, NULL, 0, NULL),
	(73, 0, NULL, 0, NULL),
	(74, 0, NULL, 0, NULL),
	(75, 0, NULL, 0, NULL),
	(76, 0, NULL, 0, NULL),
	(77, 0, NULL, 0, NULL),
	(78, 0, NULL, 0, NULL),
	(79, 0, NULL, 0, NULL),
	(80, 0, NULL, 0, NULL),
	(81, 0, NULL, 0, NULL),
	(82, 0, NULL, 0, NULL),
	(83, 0, NULL, 0, NULL),
	(84, 0, NULL, 0, NULL),
	(85, 0, NULL, 0, NULL),
	(86, 0, NULL, 0, NULL),
	(87, 0, NULL, 0, NULL),
	(88, 0, NULL, 0, NULL),
	(89, 0, NULL, 0, NULL),
	(90, 0, NULL, 0, NULL),
	(91, 0, NULL, 0, NULL),
	(92, 0, NULL, 0, NULL),
	(93, 0, NULL, 0, NULL),
	(94, 0, NULL, 0, NULL),
	(95, 0, NULL, 0, NULL),
	(96, 0, NULL, 0, NULL),
	(97, 0, NULL, 0, NULL),
	(98, 0, NULL, 0, NULL),
	(99, 0, NULL, 0, NULL),
	(100, 0, NULL, 0, NULL),
	(101, 0, NULL, 0, NULL),
	(102, 0, NULL, 0, NULL),
	(103, 0, NULL, 0, NULL),
	(104, 0, NULL, 0, NULL),
	(105, 0, NULL, 0, NULL),
	(106, 0, NULL, 0, NULL),
	(107, 0, NULL, 0, NULL),
	(108, 0, NULL, 0, NULL),
	(109, 0, NULL, 0, NULL),
	(110, 0, NULL, 0, NULL),
	(111, 0, NULL, 0, NULL),
	(112, 0, NULL, 0, NULL),
	(113, 0, NULL, 0, NULL),
	(114, 0, NULL, 0, NULL),
	(115, 0, NULL, 0, NULL),
	(116, 0, NULL, 0, NULL),
	(117, 0, NULL, 0, NULL),
	(118, 0, NULL, 0, NULL),
	(119, 0, NULL, 0, NULL),
	(120, 0, NULL, 0, NULL),
	(121, 0, NULL, 0, NULL),
	(122, 0, NULL, 0, NULL),
	(123, 0, NULL, 0, NULL),
	(124, 0, NULL, 0, NULL),
	(125, 0, NULL, 0, NULL),
	(126, 0, NULL, 0, NULL),
	(127, 0, NULL, 0, NULL),
	(128, 0, NULL, 0, NULL),
	(129, 0, NULL, 0, NULL),
	(130, 0, NULL, 0, NULL),
	(131, 0, NULL, 0, NULL),
	(132, 0, NULL, 0, NULL),
	(133, 0, NULL, 0, NULL),
	(134, 0, NULL, 0, NULL),
	(135, 0, NULL, 0, NULL),
	(136, 0, NULL, 0, NULL),
	(137, 0, NULL, 0, NULL),
	(138, 0, NULL, 0, NULL),
	(139, 0, NULL, 0, NULL),
	(140, 0, NULL, 0, NULL),
	(141, 0, NULL, 0, NULL),
	(142, 0, NULL, 0, NULL),
	(143, 0, NULL, 0, NULL),
	(144, 0, NULL, 0, NULL),
	(145, 0, NULL, 0, NULL),
	(146, 0, NULL, 0, NULL),
	(147, 0, NULL, 0, NULL),
	(148, 0, NULL, 0, NULL),
	(149, 0, NULL, 0, NULL),
	(150, 0, NULL, 0, NULL),
	(151, 0, NULL, 0, NULL),
	(152, 0, NULL, 0, NULL),
	(153, 0, NULL, 0, NULL),
	(154, 0, NULL, 0, NULL),
	(155, 0, NULL, 0, NULL),
	(156, 0, NULL, 0, NULL),
	(157, 0, NULL, 0, NULL),
	(158, 0, NULL, 0, NULL),
	(159, 0, NULL, 0, NULL),
	(160, 0, NULL, 0, NULL),
	(161, 0, NULL, 0, NULL),
	(162, 0, NULL, 0, NULL),
	(163, 0, NULL, 0, NULL),
	(164, 0, NULL, 0, NULL),
	(165, 0, NULL, 0, NULL),
	(166, 0, NULL, 0, NULL),
	(167, 0, NULL, 0, NULL),
	(168, 0, NULL, 0, NULL),
	(169, 0, NULL, 0, NULL),
	(170, 0, NULL, 0, NULL),
	(171, 0, NULL, 0, NULL),
	(172, 0, NULL, 0, NULL),
	(173, 0, NULL, 0, NULL),
	(174, 0, NULL, 0, NULL),
	(175, 0, NULL, 0, NULL),
	(176, 0, NULL, 0, NULL),
	(177, 0, NULL, 0, NULL),
	(178, 0, NULL, 0, NULL),
	(179, 0, NULL, 0, NULL),
	(180, 0, NULL, 0, NULL),
	(181, 0, NULL, 0, NULL),
	(182, 0, NULL, 0, NULL),
	(183, 0, NULL, 0, NULL),
	(184, 0, NULL, 0, NULL),
	(185, 0, NULL, 0, NULL),
	(186, 0, NULL, 0, NULL),
	(187, 0, NULL, 0, NULL),
	(188, 0, NULL, 0, NULL),
	(189, 0, NULL, 0, NULL),
	(190, 0, NULL, 0, NULL),
	(191, 0, NULL, 0, NULL),
	(192, 0, NULL, 0, NULL),
	(193, 0, NULL, 0, NULL),
	(194, 0, NULL, 0, NULL),
	(195, 0, NULL, 0, NULL),
	(196, 0, NULL, 0, NULL),
	(197, 0, NULL, 0, NULL),
	(198, 0, NULL, 0, NULL),
	(199, 0, NULL, 0, NULL),
	(200, 0, NULL, 0, NULL),
	(201, 0, NULL, 0, NULL),
	(202, 0, NULL, 0, NULL),
	(203, 0, NULL, 0, NULL),
	(204, 0, NULL, 0, NULL),
	(205, 0, NULL, 0, NULL),
	(206, 0, NULL, 0, NULL),
	(207, 0, NULL, 0, NULL),
	(208, 0, NULL, 0, NULL),
	(209, 0, NULL, 0, NULL),
	(210, 0, NULL, 0, NULL),
	(211, 0, NULL, 0, NULL),
	(212, 0, NULL, 0, NULL),
	(213, 0, NULL, 0, NULL),
	(214, 0, NULL, 0, NULL),
	(215, 0, NULL, 0, NULL),
	(216, 0, NULL, 0, NULL),
	(217, 0, NULL, 0, NULL),
	(218, 0, NULL, 0, NULL),
	(219, 0, NULL, 0, NULL),
	(220, 0, NULL, 0, NULL),
	(221, 0, NULL, 0, NULL),
	(222, 0, NULL, 0, NULL),
	(223, 0, NULL, 0, NULL),
	(224, 0, NULL, 0, NULL),
	(225, 0, NULL, 0, NULL),
	(226, 0, NULL, 0, NULL),
	(227, 0, NULL, 0, NULL),
	(228, 0, NULL, 0, NULL),
	(229, 0, NULL, 0, NULL),
	(230, 0, NULL, 0, NULL),
	(231, 0, NULL, 0, NULL),
	(232, 0, NULL, 0, NULL),
	(233, 0, NULL, 0, NULL),
	(234, 0, NULL, 0, NULL),
	(235, 0, NULL, 0, NULL),
	(236, 0, NULL, 0, NULL),
	(237, 0, NULL, 0, NULL),
	(238, 0, NULL, 0, NULL),
	(239, 0, NULL, 0, NULL),
	(240, 0, NULL, 0, NULL),
	(241, 0, NULL, 0, NULL),
	(242, 0, NULL, 0, NULL),
	(243, 0, NULL, 0, NULL),
	(244, 0, NULL, 0, NULL),
	(245, 0, NULL, 0, NULL),
	(246, 0, NULL, 0, NULL),
	(247, 0, NULL, 0, NULL),
	(248, 0, NULL, 0, NULL),
	(249, 0, NULL, 0, NULL),
	(250, 0, NULL, 0, NULL),
	(251, 0, NULL, 0, NULL),
	(252, 0, NULL, 0, NULL),
	(253, 0, NULL, 0, NULL),
	(254, 0, NULL, 0, NULL),
	(255, 0, NULL, 0, NULL),
	(1, 0, NULL, 8254, '\x17ed344fe4d51720a639903272236aa9187245a86edd4f53c0184a72bf7ea31d'),
	(0, 2, '\xc7add39742eada4f8bd9ef140d34368e4d4b036b9377b60c1c791116448bf8ce', 16385, '\x8dda4fb0c3c85d44ae010260ec7fe04679981b7d8b0de6ef087317c48f1fab91');
INSERT INTO public.charges VALUES
	('42842209706411a76db8ec66761ae9db', 1797649347549918, 10000000);
INSERT INTO public.counted_calls VALUES
	('ea4bff65-74b7-4820-b581-e83f38e018f8', 'limited', 1, 1797649347575770);
INSERT INTO public.event_summaries VALUES
	(1, 1797649347195028, 1797649349667323, '\x0100010001000100010001000100010001000200030004000100050005000600070005000800090005000a0008000b00080005000c0005000c0005000c000d000d000e0005000c000d0005000c000d000e000800050004000300050004000c00050004000c00020003000f00020003001000020003001100120005{{32522 zeros}}13476f7665726e616e63654d75746174696f6e0012417070726f76616c5265717565737465640019546f6f6c43616c6c496e74657263657074656400626c6f636b1b546f6f6c43616c6c496e74657263657074656400666f72776172641852657175657374466f7277617264656400666f72776172642343726564656e7469616c526564616374656400666f72776172645f72656461637465641743726564656e7469616c416c65727400666f727761726415506f6c69637956696f6c6174696f6e00626c6f636b1743726564656e7469616c426c6f636b656400626c6f636b0f557073747265616d4661696c6564001f413241496d706572736f6e6174696f6e417474656d7074656400626c6f636b0e5370656e645265636f7264656400164275646765744c696d6974417070726f616368656400144275646765744c696d69744578636565646564000f417070726f76616c44656e6965640010417070726f76616c4772616e7465640012417070726f76616c457363616c617465640011417070726f76616c54696d65644f757400', '\x01000100010001000100010001000100010002000200030001000400050004000400060007000400080008000900090009000a000a000b000b000c000c000c000c000c000d000d000d000d000d000d000d000a000200020002000a000a000a000a000a000a00020002000200020002000200040004000200020004{{32525 zeros}}86d63702e746573741161612d70726f78792e696e7465726e616c086170692e746573740a7661756c742e746573740b74756e6e656c2e746573740f626c6f636b65642e6578616d706c650b62726f6b656e2e746573740a706c61696e2e746573740e6170692e6f70656e61692e636f6d0e756e6d6574657265642e74657374116170692e616e7468726f7069632e636f6d0e726561736f6e696e672e74657374', '\x010002000300040005000600020007000700010001000100080001000100010005000500010003000100010002000500070001000100010001000400040004000400040003000300030003000300030003000300080008000800080008000800080008000800010001000100010001000100010001000100010001{{32522 zeros}}2e32666438613430662d646463622d343961372d626437302d3932623236313536616237640061636d6500636f72652e38326436323832662d643532312d346630662d613830342d3933336139623165323465370061636d6500636f72653031663136613535342d306630662d343138352d393261302d6238653732323866396237320061636d650077696e646f772f62303335373835362d373037632d346636662d386532382d6431646463623933313433650061636d65006d6f6e74682b32636433653462312d613635392d343231382d393863302d313239643563656234323439006f7468657200060061636d65000200002e65613462666636352d373462372d343832302d623538312d6538336633386530313866380061636d6500636f7265');
INSERT INTO public.events VALUES
	(3, 0, 1797649347166938, 'GovernanceMutation', '', '', '', '', '', '{"id":"01a28c40-325e-7183-ada6-37c79c4c4f77","ts":"2026-12-19T03:02:27.166938Z","event_type":"GovernanceMutation","verdict":"","reason":"audit trail pruned","stage":"","policy":"","agent_id":"","org_id":"","team_id":"","host":"","method":"","path":"","detail":"events up to 2, from before 2026-12-19T03:02:27Z","actor":"cli:root"}', '\x6ff3bd7fd545f43fa401f3e8b6d8c688ab2687eaacca62808083621e327f871c'),
	(8193, 0, 1797649347195028, 'GovernanceMutation', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', '', '{"id":"01a28c40-327b-7c04-9c6b-0b501de2ecf6","ts":"2026-12-19T03:02:27.195028Z","event_type":"GovernanceMutation","verdict":"","reason":"agent added","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"","method":"","path":"","agent_name":"lead","detail":"username: none -\u003e acme.core.lead; risk tier: none -\u003e High; level: none -\u003e L2; serves: none -\u003e lead.test; owner: none -\u003e alice; visible to: unset -\u003e [\"alice\" \"bob\"]","actor":"cli:root"}', '\x6295528ad96891296f41c937c8a475abf612f156c899885f007f7061ef6a9d50'),
	(8194, 0, 1797649347223261, 'GovernanceMutation', '', '82d6282f-d521-4f0f-a804-933a9b1e24e7', 'acme', 'core', '', '{"id":"01a28c40-3297-7bb8-9617-2cf130b45445","ts":"2026-12-19T03:02:27.223261Z","event_type":"GovernanceMutation","verdict":"","reason":"agent added","stage":"","policy":"","agent_id":"82d6282f-d521-4f0f-a804-933a9b1e24e7","org_id":"acme","team_id":"core","host":"","method":"","path":"","agent_name":"paused","detail":"username: none -\u003e acme.core.paused","actor":"cli:root"}', '\x5036db297d8e44b0cb419c63b0f8fc332c759483c1f94ea0182df0ee0ef2ee2d'),
	(8195, 0, 1797649347251424, 'GovernanceMutation', '', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', '', '{"id":"01a28c40-32b3-72ba-950c-5e98015bda1f","ts":"2026-12-19T03:02:27.251424Z","event_type":"GovernanceMutation","verdict":"","reason":"agent added","stage":"","policy":"","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"","method":"","path":"","agent_name":"spender","detail":"username: none -\u003e acme.window.spender","actor":"cli:root"}', '\x889e49c3888d38768b4a7fc6b904df717cec2f08f05d4adbebcb7bd218eae261'),
	(8196, 0, 1797649347278609, 'GovernanceMutation', '', 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', '', '{"id":"01a28c40-32ce-7a30-90d8-f6beb7914832","ts":"2026-12-19T03:02:27.278609Z","event_type":"GovernanceMutation","verdict":"","reason":"agent added","stage":"","policy":"","agent_id":"b0357856-707c-4f6f-8e28-d1ddcb93143e","org_id":"acme","team_id":"month","host":"","method":"","path":"","agent_name":"saver","detail":"username: none -\u003e acme.month.saver","actor":"cli:root"}', '\x906c8b0a069b909f154a75f2dfd73c2796c344c49e54bf6146ddab7cc21673f5'),
	(8197, 0, 1797649347306937, 'GovernanceMutation', '', '2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', '', '{"id":"01a28c40-32ea-758c-bf44-bc0f2aa145a0","ts":"2026-12-19T03:02:27.306937Z","event_type":"GovernanceMutation","verdict":"","reason":"agent added","stage":"","policy":"","agent_id":"2cd3e4b1-a659-4218-98c0-129d5ceb4249","org_id":"other","team_id":"","host":"","method":"","path":"","agent_name":"guest","detail":"username: none -\u003e other..guest","actor":"cli:root"}', '\x0812efce6cf9dbae5d313186cdd46f6fa549cfb7c57b3039b2fb6cf3d994cd21'),
	(8198, 0, 1797649347321715, 'GovernanceMutation', '', '', 'acme', '', '', '{"id":"01a28c40-32f9-7638-8615-c4e9b009491f","ts":"2026-12-19T03:02:27.321715Z","event_type":"GovernanceMutation","verdict":"","reason":"principal added","stage":"","policy":"","agent_id":"","org_id":"acme","team_id":"","host":"","method":"","path":"","detail":"alice org=acme role=org-admin","actor":"cli:root"}', '\xa74f7e90468143f912b10faadc3e8823bff25a66ce7420c3a99126070e76e85f'),
	(8199, 0, 1797649347335401, 'GovernanceMutation', '', '82d6282f-d521-4f0f-a804-933a9b1e24e7', 'acme', 'core', '', '{"id":"01a28c40-3307-7006-9068-8ad72e0023c8","ts":"2026-12-19T03:02:27.335401Z","event_type":"GovernanceMutation","verdict":"","reason":"agent suspended","stage":"","policy":"","agent_id":"82d6282f-d521-4f0f-a804-933a9b1e24e7","org_id":"acme","team_id":"core","host":"","method":"","path":"","agent_name":"paused","detail":"suspended: false -\u003e true","actor":"cli:root"}', '\x208179fe0d67c5463265ffc725ded6793d91e9d65a134e8452bf7a9405bb1351'),
	(8200, 0, 1797649347356787, 'GovernanceMutation', '', '', '', '', '', '{"id":"01a28c40-331c-7b16-92f8-b2cc72651700","ts":"2026-12-19T03:02:27.356787Z","event_type":"GovernanceMutation","verdict":"","reason":"row-level access enabled","stage":"","policy":"","agent_id":"","org_id":"","team_id":"","host":"","method":"","path":"","detail":"agents with no list made visible to everyone: 4","actor":"cli:root"}', '\x2b26fc6209a0ae3b2acfc5bfeb18df3cc03e5515c5db886be8d5a1d09d4e5bcd'),
	(8201, 0, 1797649347371012, 'GovernanceMutation', '', '', '', '', '', '{"id":"01a28c40-332b-7f02-b7c9-c62c1bb1ac60","ts":"2026-12-19T03:02:27.371012Z","event_type":"GovernanceMutation","verdict":"","reason":"access predicate changed","stage":"","policy":"","agent_id":"","org_id":"","team_id":"","host":"","method":"","path":"","detail":"$principal.admin = ''true'' OR owner_id = $principal.id","actor":"cli:root"}', '\x97f93034f01c315fcf7dceccf9617f853290f35cb673cbce8811e83a80a27390'),
	(8202, 0, 1797649347489060, 'ApprovalRequested', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-33a1-7759-a80d-2a2d13e0853a","ts":"2026-12-19T03:02:27.48906Z","event_type":"ApprovalRequested","verdict":"","reason":"approval required","stage":"approval","policy":"hurried.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-339f-78e7-aa74-6008c8495af6","detail":"command contains \"rm\"","tool":"hurried","tool_kind":"mcp","arguments":"{\"command\":\"rm now\"}","approval_id":"4c770986abbd0ab1"}', '\x4586a8ac038551696c0bf0c9b20fdce7b6cd485d8f690490026e1cd84922daa2'),
	(8203, 0, 1797649347501143, 'ToolCallIntercepted', 'block', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-33ad-75c4-99e8-992fcc1984e1","ts":"2026-12-19T03:02:27.501143Z","event_type":"ToolCallIntercepted","verdict":"block","reason":"request cancelled","stage":"protocol","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-339f-78e7-aa74-6008c8495af6","detail":"the client hung up, or the proxy is stopping","tool":"hurried","tool_kind":"mcp","arguments":"{\"command\":\"rm now\"}"}', '\x4fbbc44aa513158427d7761b0e81bbb6be346eeb3ca1307dc3ae144e261bd166'),
	(8204, 0, 1797649347511898, 'ToolCallIntercepted', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'aa-proxy.internal', '{"id":"01a28c40-33b7-7d19-a2e8-049cf9375492","ts":"2026-12-19T03:02:27.511898Z","event_type":"ToolCallIntercepted","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"aa-proxy.internal","method":"POST","path":"/v1/agents","agent_name":"lead","scheme":"http","port":80,"request_id":"01a28c40-33b7-77f0-aedb-03e9b0246240","tool":"agent_spawn","tool_kind":"agent_spawn","arguments":"{\"name\":\"worker\",\"risk_tier\":\"Low\"}"}', '\xa9efff8efee93c4879b3776500ad34fe5910c32eba64ad531918f4d4dcb9559e'),
	(8205, 0, 1797649347513408, 'GovernanceMutation', '', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', '', '{"id":"01a28c40-33b9-7d6f-9c05-9f10e1ee4e7b","ts":"2026-12-19T03:02:27.513408Z","event_type":"GovernanceMutation","verdict":"","reason":"agent added","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"","method":"","path":"","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","detail":"username: none -\u003e acme.core.worker; parent: none -\u003e 2fd8a40f-ddcb-49a7-bd70-92b26156ab7d; risk tier: none -\u003e Low; level: none -\u003e L2; owner: none -\u003e alice; visible to: unset -\u003e [\"alice\" \"bob\"]","actor":"agent:acme.core.lead"}', '\x85edd3db454a20cf7a34544f593ee21e48ad4ed68b046b9b62e37aff469f3be3'),
	(8206, 0, 1797649347524191, 'RequestForwarded', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.test', '{"id":"01a28c40-33c4-763a-ae3d-d8b94c693613","ts":"2026-12-19T03:02:27.524191Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.test","method":"GET","path":"/","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50564","tool":"http_request","tool_kind":"http_request"}', '\x73f368f05351d9e06fc7880d449a37ac7359134407d5b7b2e3da70a388e19d3b'),
	(8207, 0, 1797649347528048, 'RequestForwarded', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'vault.test', '{"id":"01a28c40-33c8-72a6-9c86-97ddebd4cad5","ts":"2026-12-19T03:02:27.528048Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"vault.test","method":"GET","path":"/","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50576","injected":["vault"],"tool":"http_request","tool_kind":"http_request"}', '\xff43ab8f5e090aa4ec784ad0e06190d897d54cde8490741664aab0923f7d0fe2'),
	(8208, 0, 1797649347530488, 'CredentialRedacted', 'forward_redacted', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.test', '{"id":"01a28c40-33ca-7a9d-968f-86733efb0494","ts":"2026-12-19T03:02:27.530488Z","event_type":"CredentialRedacted","verdict":"forward_redacted","reason":"credential detected","stage":"credentials","policy":"teams.yaml#1","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.test","method":"POST","path":"/redacted","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50564","hint":"to let it through, pass --waive 95539b75ad366ba3","findings":[{"kind":"GitHubPat","location":"body:note","fingerprint":"95539b75ad366ba3"}],"tool":"http_request","tool_kind":"http_request"}', '\x9035765a0859e436f73d026eead7725c4c7366c862323489d4c14ec2fab71114'),
	(8209, 0, 1797649347532523, 'CredentialAlert', 'forward', '2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', 'api.test', '{"id":"01a28c40-33cc-770f-b2c3-dc20d7099980","ts":"2026-12-19T03:02:27.532523Z","event_type":"CredentialAlert","verdict":"forward","reason":"credential detected","stage":"credentials","policy":"global.yaml","agent_id":"2cd3e4b1-a659-4218-98c0-129d5ceb4249","org_id":"other","team_id":"","host":"api.test","method":"POST","path":"/alerted","agent_name":"guest","scheme":"https","port":443,"client":"127.0.0.1:50584","hint":"to let it through, pass --waive 95539b75ad366ba3","findings":[{"kind":"GitHubPat","location":"body:note","fingerprint":"95539b75ad366ba3"}],"tool":"http_request","tool_kind":"http_request"}', '\x99d18e35cfb8d8387073fa69c3b1d3eec053eeebf62103317cad0fc7db9da55d'),
	(8210, 0, 1797649347533484, 'RequestForwarded', 'forward', '2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', 'tunnel.test', '{"id":"01a28c40-33cd-7bfb-b130-545f77f9586a","ts":"2026-12-19T03:02:27.533484Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2cd3e4b1-a659-4218-98c0-129d5ceb4249","org_id":"other","team_id":"","host":"tunnel.test","method":"CONNECT","path":"","agent_name":"guest","port":443,"client":"127.0.0.1:50586","uninspected":true,"tool":"http_request","tool_kind":"http_request"}', '\x0e9c98d61bc38e243e2079a3d1f4a8a89d3c5b59e731fde5ffd9cd12c1f8b94c'),
	(8211, 0, 1797649347535456, 'PolicyViolation', 'block', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'blocked.example', '{"id":"01a28c40-33cf-76a1-be65-c395865263e2","ts":"2026-12-19T03:02:27.535456Z","event_type":"PolicyViolation","verdict":"block","reason":"host not in network allowlist","stage":"allowlist","policy":"global.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"blocked.example","method":"GET","path":"/","agent_name":"lead","scheme":"http","port":80,"client":"127.0.0.1:50590","detail":"no entry of network.allowlist matches the host","hint":"add the host to network.allowlist in global.yaml"}', '\x03c5318a9f004f85d4d86658189b94ac1effcfb4c234bd0c34ae818183b14c22'),
	(8212, 0, 1797649347537779, 'CredentialBlocked', 'block', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'api.test', '{"id":"01a28c40-33d1-7c79-9f8f-0acf910a0b59","ts":"2026-12-19T03:02:27.537779Z","event_type":"CredentialBlocked","verdict":"block","reason":"credential detected","stage":"credentials","policy":"teams.yaml#2","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"api.test","method":"POST","path":"/blocked","agent_name":"spender","scheme":"https","port":443,"client":"127.0.0.1:50594","detail":"GitHubPat in body:note","hint":"take it out of the request, or pass --waive 95539b75ad366ba3","findings":[{"kind":"GitHubPat","location":"body:note","fingerprint":"95539b75ad366ba3"}],"tool":"http_request","tool_kind":"http_request"}', '\x4434f755c9b1f54ceafbc9095d73fa8a3bbe89e1b9eb4174a7b2b212abab4923'),
	(8213, 0, 1797649347539560, 'RequestForwarded', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'broken.test', '{"id":"01a28c40-33d3-7321-9058-2318d7fabf0e","ts":"2026-12-19T03:02:27.53956Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"broken.test","method":"GET","path":"/","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50600","tool":"http_request","tool_kind":"http_request"}', '\x8f576403065fe3a6fd63e0ca25a9ad6dcc3b06e44a7c2bd95677453b77f15d92'),
	(8214, 0, 1797649347541286, 'UpstreamFailed', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'broken.test', '{"id":"01a28c40-33d5-7057-b7a3-30c9f76a9189","ts":"2026-12-19T03:02:27.541286Z","event_type":"UpstreamFailed","verdict":"","reason":"upstream connection failed","stage":"upstream","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"broken.test","method":"GET","path":"/","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-33d3-7321-9058-2318d7fabf0e","detail":"stream error: stream ID 1; INTERNAL_ERROR; received from peer"}', '\x627c73c30791a41000501ed27e7bee73d4358d097d9946921ed3e8ff46869c15'),
	(8215, 0, 1797649347542081, 'PolicyViolation', 'block', '82d6282f-d521-4f0f-a804-933a9b1e24e7', 'acme', 'core', 'plain.test', '{"id":"01a28c40-33d6-793f-9438-294af70c513e","ts":"2026-12-19T03:02:27.542081Z","event_type":"PolicyViolation","verdict":"block","reason":"agent suspended","stage":"identity","policy":"","agent_id":"82d6282f-d521-4f0f-a804-933a9b1e24e7","org_id":"acme","team_id":"core","host":"plain.test","method":"GET","path":"/","agent_name":"paused","scheme":"http","port":80,"client":"127.0.0.1:50608","hint":"`aa-proxy agent resume` lifts it"}', '\x7fad8326915ebeedb9c8ae5ac99c6e459e17732515b24253d741124bfa89c8a2'),
	(8216, 0, 1797649347542836, 'A2AImpersonationAttempted', 'block', '2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', 'plain.test', '{"id":"01a28c40-33d6-7c86-808c-5f9c0811c7d5","ts":"2026-12-19T03:02:27.542836Z","event_type":"A2AImpersonationAttempted","verdict":"block","reason":"credential token registered to a different agent","stage":"identity","policy":"","agent_id":"2cd3e4b1-a659-4218-98c0-129d5ceb4249","org_id":"other","team_id":"","host":"plain.test","method":"GET","path":"/","agent_name":"guest","scheme":"http","port":80,"client":"127.0.0.1:50610","hint":"use the username that `aa-proxy agent add` printed with the token","claimed_org_id":"acme","claimed_username":"acme.core.lead"}', '\xe0177219c68001495063e64377666d38e1e17a3a735e05fe3030fad73d04ebba'),
	(8217, 0, 1797649347543542, 'PolicyViolation', 'block', '', '', '', 'plain.test', '{"id":"01a28c40-33d7-70c8-b363-9857af62d26c","ts":"2026-12-19T03:02:27.543542Z","event_type":"PolicyViolation","verdict":"block","reason":"proxy authentication required","stage":"identity","policy":"","agent_id":"","org_id":"","team_id":"","host":"plain.test","method":"GET","path":"/","scheme":"http","port":80,"client":"127.0.0.1:50612","hint":"set HTTPS_PROXY=http://USERNAME:TOKEN@HOST:PORT as `aa-proxy agent add` printed, or start the proxy with --allow-anonymous"}', '\x319782e7954e92a45d876d4c187698dec52994b078df8cbd46365763307dcd7b'),
	(8218, 0, 1797649347545182, 'RequestForwarded', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33d9-75a1-99ab-0172400a4712","ts":"2026-12-19T03:02:27.545182Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/responses","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50616","tool":"http_request","tool_kind":"http_request","provider_tools":["web_search"],"model":"penny"}', '\xed45f3c3bc7be0c3113eaadf081d64782328a651ff42f9f84b829b8f5ffc79a1'),
	(8219, 0, 1797649347548358, 'SpendRecorded', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33dc-7d93-b92b-63fefc99f44b","ts":"2026-12-19T03:02:27.548358Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/responses","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-33d9-75a1-99ab-0172400a4712","model":"penny","cost_usd":0.01,"input_tokens":10,"output_tokens":1000,"status":200,"outcome":"complete"}', '\xae10324a4dd0aa9b00c9d8db23bb47672d1efe3eaaab743016799dbacd089b19'),
	(8220, 0, 1797649347549517, 'RequestForwarded', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'unmetered.test', '{"id":"01a28c40-33dd-707a-bd15-d11084a308d3","ts":"2026-12-19T03:02:27.549517Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"unmetered.test","method":"POST","path":"/v1/chat/completions","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50618","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\xce08407208458d2122b5c865b08392eb1785fa3871488b5faf40c4362501c129'),
	(8221, 0, 1797649347554695, 'SpendRecorded', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'unmetered.test', '{"id":"01a28c40-33e2-7f50-b1dd-242a9a81e973","ts":"2026-12-19T03:02:27.554695Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"unmetered.test","method":"POST","path":"/v1/chat/completions","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-33dd-707a-bd15-d11084a308d3","model":"penny","cost_usd":0.00003,"estimated":true,"input_tokens":20,"output_tokens":3,"status":200,"outcome":"complete"}', '\xe05aa1af1a6f77e7b2f6f5648d39fa0ef7c81bccb18e14f679f3c131e87f35ca'),
	(8222, 0, 1797649347555090, 'RequestForwarded', 'forward', 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'api.anthropic.com', '{"id":"01a28c40-33e3-72ca-9e8e-2f6f23d28304","ts":"2026-12-19T03:02:27.55509Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"b0357856-707c-4f6f-8e28-d1ddcb93143e","org_id":"acme","team_id":"month","host":"api.anthropic.com","method":"POST","path":"/v1/messages","agent_name":"saver","scheme":"https","port":443,"client":"127.0.0.1:50634","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\x5598c65e3172a84120abdee18ec67bf6b58ee07db027b6b5a042a67772358477'),
	(8223, 0, 1797649347558846, 'SpendRecorded', '', 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'api.anthropic.com', '{"id":"01a28c40-33e6-7dfc-b0e3-53502df815c6","ts":"2026-12-19T03:02:27.558846Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"b0357856-707c-4f6f-8e28-d1ddcb93143e","org_id":"acme","team_id":"month","host":"api.anthropic.com","method":"POST","path":"/v1/messages","agent_name":"saver","scheme":"https","port":443,"request_id":"01a28c40-33e3-72ca-9e8e-2f6f23d28304","model":"penny","cost_usd":0.01,"input_tokens":60,"output_tokens":1000,"cache_read_tokens":20,"cache_write_tokens":30,"status":200,"outcome":"complete"}', '\xf3624472f7865fec37922ba2d496502750d949e35d3979e140d1705e740645ae'),
	(8224, 0, 1797649347560855, 'BudgetLimitApproached', '', 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'api.anthropic.com', '{"id":"01a28c40-33e8-78f4-909f-1114ffd47a3b","ts":"2026-12-19T03:02:27.560855Z","event_type":"BudgetLimitApproached","verdict":"","reason":"80% of budget spent","stage":"budget","policy":"teams.yaml#3","agent_id":"b0357856-707c-4f6f-8e28-d1ddcb93143e","org_id":"acme","team_id":"month","host":"api.anthropic.com","method":"","path":"","agent_name":"saver","request_id":"01a28c40-33e3-72ca-9e8e-2f6f23d28304","detail":"$0.01 spent of the team monthly limit of $0.005; it resets at 2027-01-01T00:00:00Z","model":"penny"}', '\xc6b07fedbeb4227abe1e3392027b879b0fc7461527cdb0f575596f4b29d25044'),
	(8225, 0, 1797649347560859, 'BudgetLimitApproached', '', 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'api.anthropic.com', '{"id":"01a28c40-33e8-7ed3-8487-78a1d677ae96","ts":"2026-12-19T03:02:27.560859Z","event_type":"BudgetLimitApproached","verdict":"","reason":"95% of budget spent","stage":"budget","policy":"teams.yaml#3","agent_id":"b0357856-707c-4f6f-8e28-d1ddcb93143e","org_id":"acme","team_id":"month","host":"api.anthropic.com","method":"","path":"","agent_name":"saver","request_id":"01a28c40-33e3-72ca-9e8e-2f6f23d28304","detail":"$0.01 spent of the team monthly limit of $0.005; it resets at 2027-01-01T00:00:00Z","model":"penny"}', '\x8d17122b6a165a5b3f341158c4efde14a1c544ecd970a45a05b0655e7cd2c5ad'),
	(8226, 0, 1797649347560862, 'BudgetLimitExceeded', '', 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'api.anthropic.com', '{"id":"01a28c40-33e8-7659-8ff4-16d31abfbc4e","ts":"2026-12-19T03:02:27.560862Z","event_type":"BudgetLimitExceeded","verdict":"","reason":"budget exceeded","stage":"budget","policy":"teams.yaml#3","agent_id":"b0357856-707c-4f6f-8e28-d1ddcb93143e","org_id":"acme","team_id":"month","host":"api.anthropic.com","method":"","path":"","agent_name":"saver","request_id":"01a28c40-33e3-72ca-9e8e-2f6f23d28304","detail":"$0.01 spent of the team monthly limit of $0.005; it resets at 2027-01-01T00:00:00Z","model":"penny"}', '\xac8f02b08abdf9765589219db255c5d00ca3272c162afe251a74f4bc69c8609a'),
	(8227, 0, 1797649347560264, 'RequestForwarded', 'forward', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33e8-7726-9dc4-3f1a87cca7b5","ts":"2026-12-19T03:02:27.560264Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"POST","path":"/v1/chat/completions","agent_name":"spender","scheme":"https","port":443,"client":"127.0.0.1:50648","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\xda17aaddbb185367fbc631955cb0faf2dcdf88f4958d3b5f324ce287d4148bf2'),
	(8228, 0, 1797649347563511, 'SpendRecorded', '', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33eb-7b90-bf74-c0316794a497","ts":"2026-12-19T03:02:27.563511Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"POST","path":"/v1/chat/completions","agent_name":"spender","scheme":"https","port":443,"request_id":"01a28c40-33e8-7726-9dc4-3f1a87cca7b5","model":"penny","cost_usd":0.01,"input_tokens":10,"output_tokens":1000,"reasoning_tokens":400,"status":200,"outcome":"complete"}', '\x99cf4afae71c744da45fbba46d949d10bca63bdad47e3a8659136cea81311e36'),
	(8229, 0, 1797649347564995, 'BudgetLimitApproached', '', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33ec-7292-ae5a-f40b75ec3fdf","ts":"2026-12-19T03:02:27.564995Z","event_type":"BudgetLimitApproached","verdict":"","reason":"80% of budget spent","stage":"budget","policy":"teams.yaml#2","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"","path":"","agent_name":"spender","request_id":"01a28c40-33e8-7726-9dc4-3f1a87cca7b5","detail":"$0.01 spent of the team limit of $0.012 per 12h0m0s window; it resets at 2026-12-19T15:02:27Z","model":"penny"}', '\x873d5952c3eecb615ffe46e3ba73c187cccc8b2fd72c0f31702a23b6bc21bf93'),
	(8230, 0, 1797649347564622, 'RequestForwarded', 'forward', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33ec-74bc-a7fc-1d3fe94514af","ts":"2026-12-19T03:02:27.564622Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"POST","path":"/v1/chat/completions","agent_name":"spender","scheme":"https","port":443,"client":"127.0.0.1:50652","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\xea109b49a7768cbabe896d7521dc8557a53c883f93742d85097a89a3045bc4e5'),
	(8231, 0, 1797649347565990, 'SpendRecorded', '', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33ed-7b50-86c0-c66fcb86b863","ts":"2026-12-19T03:02:27.56599Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"POST","path":"/v1/chat/completions","agent_name":"spender","scheme":"https","port":443,"request_id":"01a28c40-33ec-74bc-a7fc-1d3fe94514af","model":"penny","cost_usd":0.01,"input_tokens":10,"output_tokens":1000,"reasoning_tokens":400,"status":200,"outcome":"complete"}', '\x9aead9d0c2e20e44ecb2e08307f23949d9815ab498efd5c2cfb548aa6abf6a6d'),
	(8232, 0, 1797649347567463, 'BudgetLimitApproached', '', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33ef-7b8b-b23f-6efa71913b22","ts":"2026-12-19T03:02:27.567463Z","event_type":"BudgetLimitApproached","verdict":"","reason":"95% of budget spent","stage":"budget","policy":"teams.yaml#2","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"","path":"","agent_name":"spender","request_id":"01a28c40-33ec-74bc-a7fc-1d3fe94514af","detail":"$0.02 spent of the team limit of $0.012 per 12h0m0s window; it resets at 2026-12-19T15:02:27Z","model":"penny"}', '\xf2400e97e6641d649eaba464f5c732795ceb4ba6259fe1b37404235c503f079b'),
	(8233, 0, 1797649347567466, 'BudgetLimitExceeded', '', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'reasoning.test', '{"id":"01a28c40-33ef-7bf1-9bf1-bded93294180","ts":"2026-12-19T03:02:27.567466Z","event_type":"BudgetLimitExceeded","verdict":"","reason":"budget exceeded","stage":"budget","policy":"teams.yaml#2","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"reasoning.test","method":"","path":"","agent_name":"spender","request_id":"01a28c40-33ec-74bc-a7fc-1d3fe94514af","detail":"$0.02 spent of the team limit of $0.012 per 12h0m0s window; it resets at 2026-12-19T15:02:27Z","model":"penny"}', '\x6fdc15848b641ec5ada4e35b5151e63b0f526d59e7909785d26431f4dee78969'),
	(8234, 0, 1797649347567121, 'PolicyViolation', 'block', '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'api.openai.com', '{"id":"01a28c40-33ef-74b2-8c31-db30aa056a19","ts":"2026-12-19T03:02:27.567121Z","event_type":"PolicyViolation","verdict":"block","reason":"budget exceeded","stage":"budget","policy":"teams.yaml#2","agent_id":"1f16a554-0f0f-4185-92a0-b8e7228f9b72","org_id":"acme","team_id":"window","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"spender","scheme":"https","port":443,"client":"127.0.0.1:50666","detail":"the team limit of $0.012 per 12h0m0s window is spent","hint":"raise the budget in teams.yaml#2, or wait for the reset at 2026-12-19T15:02:27Z","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\x58e2cb1acca8f245293097139a124c9ecc17ff862ee747e524190c0894e07631'),
	(8235, 0, 1797649347570114, 'RequestForwarded', 'forward', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-33f2-71d3-a841-d54874c2261a","ts":"2026-12-19T03:02:27.570114Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"client":"127.0.0.1:50668","tool":"http_request","tool_kind":"http_request"}', '\xd08aa5c9c031b9fff8058c05442a9f2080e15806044101c1a45c668cf5ad643e'),
	(8236, 0, 1797649347570595, 'ToolCallIntercepted', 'forward', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-33f2-7ffa-9ef1-afc421e63229","ts":"2026-12-19T03:02:27.570595Z","event_type":"ToolCallIntercepted","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"request_id":"01a28c40-33f2-71d3-a841-d54874c2261a","tool":"free","tool_kind":"mcp","arguments":"{\"note\":\"it''s \\\"quoted\\\"\\n\"}"}', '\x55ac73c14be9996ed5d4dcea7972a30c08ff3d4ac3f7660ef31ee56268fd29b3'),
	(8237, 0, 1797649347573243, 'ToolCallIntercepted', 'block', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-33f5-7590-9093-edfdb927ceda","ts":"2026-12-19T03:02:27.573243Z","event_type":"ToolCallIntercepted","verdict":"block","reason":"tool denied by policy","stage":"tools","policy":"global.yaml","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"request_id":"01a28c40-33f4-7249-858f-526aaa3b4ba0","detail":"tools.denied has allow: false","hint":"set tools.denied.allow to true in global.yaml:10","tool":"denied","tool_kind":"mcp","arguments":"{}"}', '\xfb592432972c747ac8442ea134263b3582c16ae81a848897aae048941165b84f'),
	(8238, 0, 1797649347574717, 'RequestForwarded', 'forward', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33f6-7977-b561-cd909164fedb","ts":"2026-12-19T03:02:27.574717Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"client":"127.0.0.1:50672","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\xd37c2c98159b883eddb2a03ffb115a4af89c4a1d437b6c8f50c2adfbb0646642'),
	(8239, 0, 1797649347576385, 'ToolCallIntercepted', 'forward', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33f8-7242-b318-a86230d5f571","ts":"2026-12-19T03:02:27.576385Z","event_type":"ToolCallIntercepted","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"request_id":"01a28c40-33f6-7977-b561-cd909164fedb","tool":"limited","tool_kind":"model","arguments":"{\"command\":\"ls\"}","model":"penny"}', '\x9336d4587155d153b816e0a8a8eba32dc6751264c09df5394b7938708187ca43'),
	(8240, 0, 1797649347576741, 'SpendRecorded', '', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33f8-753c-ba75-bccc434269de","ts":"2026-12-19T03:02:27.576741Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"request_id":"01a28c40-33f6-7977-b561-cd909164fedb","model":"penny","cost_usd":0.0001,"input_tokens":10,"output_tokens":10,"status":200,"outcome":"complete"}', '\xad488e93683a4b2e1b731fa6fafb882e0735c86a612ee4f53697158498d3e0fb'),
	(8241, 0, 1797649347576880, 'RequestForwarded', 'forward', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33f8-7812-b840-84fc908cc1ee","ts":"2026-12-19T03:02:27.57688Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"client":"127.0.0.1:50672","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\x18b94590d50dcc719938b08c12665e4df8147a062ca8ed3964282393682bb179'),
	(8242, 0, 1797649347577961, 'ToolCallIntercepted', 'forward', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33f9-7e21-b076-391c03b46c3a","ts":"2026-12-19T03:02:27.577961Z","event_type":"ToolCallIntercepted","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"request_id":"01a28c40-33f8-7812-b840-84fc908cc1ee","tool":"mcp__files__read","tool_kind":"model","arguments":"{}","model":"penny"}', '\x89c6a7436f61c2e6947ad558c8e84a8f0c90fab064ad90249f9f1b0ddafbe634'),
	(8243, 0, 1797649347578246, 'SpendRecorded', '', 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'api.openai.com', '{"id":"01a28c40-33fa-710b-bc56-4a849a2a0ff2","ts":"2026-12-19T03:02:27.578246Z","event_type":"SpendRecorded","verdict":"","reason":"","stage":"","policy":"","agent_id":"ea4bff65-74b7-4820-b581-e83f38e018f8","org_id":"acme","team_id":"core","host":"api.openai.com","method":"POST","path":"/v1/chat/completions","agent_name":"worker","parent_agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","scheme":"https","port":443,"request_id":"01a28c40-33f8-7812-b840-84fc908cc1ee","model":"penny","cost_usd":0.0001,"input_tokens":10,"output_tokens":10,"status":200,"outcome":"complete"}', '\x00f544725ef20858c82091d401feebe22d5a92d260c09178704fed9d3eb64464'),
	(8244, 0, 1797649347593898, 'ApprovalRequested', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3409-7fa0-bf1e-71996af350d6","ts":"2026-12-19T03:02:27.593898Z","event_type":"ApprovalRequested","verdict":"","reason":"approval required","stage":"approval","policy":"global.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-3408-76e9-8f7c-89d99bbe79b7","detail":"command contains \"rm\"","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r src\"}","approval_id":"aa37f194f6b41a39"}', '\xbe1e1b11d018a956db82cd3b6aa95d06d1ef84c61d3204134126babd3612037b'),
	(8245, 0, 1797649347602434, 'ToolCallIntercepted', 'block', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3412-7016-ac81-3497b19a94e2","ts":"2026-12-19T03:02:27.602434Z","event_type":"ToolCallIntercepted","verdict":"block","reason":"request cancelled","stage":"protocol","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-3408-76e9-8f7c-89d99bbe79b7","detail":"the client hung up, or the proxy is stopping","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r src\"}"}', '\x9ce3f5a6c8959e93b8e6cf225931147860caa3a5747797a5520f113f65aa8958'),
	(8246, 0, 1797649347618697, 'ApprovalDenied', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3422-736e-8a06-1374294477dc","ts":"2026-12-19T03:02:27.618697Z","event_type":"ApprovalDenied","verdict":"","reason":"approval rejected","stage":"approval","policy":"global.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-3408-76e9-8f7c-89d99bbe79b7","detail":"not that","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r src\"}","approval_id":"aa37f194f6b41a39","actor":"cli:root"}', '\x98fc2a573bf077be2ab89c54982160f0d77bff944cea1f2e6593171af446a368'),
	(8247, 0, 1797649347637695, 'ApprovalRequested', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3435-7a05-8c15-511bbff5b611","ts":"2026-12-19T03:02:27.637695Z","event_type":"ApprovalRequested","verdict":"","reason":"approval required","stage":"approval","policy":"global.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-3434-7d13-baec-bbea48438683","detail":"command contains \"rm\"","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r build\",\"options\":{\"depth\":2.0,\"dry\":false,\"keep\":[\"é\",null]}}","approval_id":"acf783f358024039"}', '\x3292e2d03a5dcb50f8a598cd70041ada938af0c411d99e223ba65a02131387a2'),
	(8248, 0, 1797649347652553, 'ToolCallIntercepted', 'block', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3444-7059-b31c-25bf2f012ef0","ts":"2026-12-19T03:02:27.652553Z","event_type":"ToolCallIntercepted","verdict":"block","reason":"request cancelled","stage":"protocol","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-3434-7d13-baec-bbea48438683","detail":"the client hung up, or the proxy is stopping","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r build\",\"options\":{\"depth\":2.0,\"dry\":false,\"keep\":[\"é\",null]}}"}', '\xe4e8dea82c9b3ce459c7418289a828ce80b766ac5b5424d436cce0d1bbf7737b'),
	(8249, 0, 1797649347674726, 'ApprovalGranted', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-345a-76d2-8bdc-fdfb23213f8d","ts":"2026-12-19T03:02:27.674726Z","event_type":"ApprovalGranted","verdict":"","reason":"approval granted","stage":"approval","policy":"global.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-3434-7d13-baec-bbea48438683","detail":"go ahead","tool":"held","tool_kind":"mcp","arguments":"{\"command\":\"rm -r build\",\"options\":{\"depth\":2.0,\"dry\":false,\"keep\":[\"é\",null]}}","approval_id":"acf783f358024039","actor":"cli:root"}', '\x5aabb004cccc634f9896ed0f95bc42c91366778829da9e51c0b3231175376e69'),
	(8250, 0, 1797649347739618, 'ApprovalRequested', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.test', '{"id":"01a28c40-349b-7c75-add5-6f7cf02db0c6","ts":"2026-12-19T03:02:27.739618Z","event_type":"ApprovalRequested","verdict":"","reason":"approval required","stage":"approval","policy":"global.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.test","method":"DELETE","path":"/reports/7","agent_name":"lead","request_id":"01a28c40-3475-7db8-8115-e6ce07a29536","detail":"method == \"DELETE\"","tool":"http_request","tool_kind":"http_request","arguments":"DELETE https://api.test/reports/7?force=1","approval_id":"fa0af8b9cd66301d"}', '\x3eef4dc11dd0938ab7477123bad84881486ed75b821c20b477d8faf2a9d418a3'),
	(8251, 0, 1797649347770112, 'ToolCallIntercepted', 'block', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.test', '{"id":"01a28c40-34ba-75f6-95de-7bbe78aa414a","ts":"2026-12-19T03:02:27.770112Z","event_type":"ToolCallIntercepted","verdict":"block","reason":"request cancelled","stage":"protocol","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.test","method":"DELETE","path":"/reports/7","agent_name":"lead","scheme":"https","port":443,"request_id":"01a28c40-3475-7db8-8115-e6ce07a29536","detail":"the client hung up, or the proxy is stopping","tool":"http_request","tool_kind":"http_request"}', '\xe415de3717c0ed5399a3738fc154ffce41b3aecab658935dc11fd5e0575beaaa'),
	(8252, 0, 1797649348660014, 'ApprovalEscalated', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3834-77be-9a1b-4549af5f7f5b","ts":"2026-12-19T03:02:28.660014Z","event_type":"ApprovalEscalated","verdict":"","reason":"approval escalated","stage":"approval","policy":"hurried.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-339f-78e7-aa74-6008c8495af6","detail":"to org-admin, until 2026-12-19T03:02:29Z","tool":"hurried","tool_kind":"mcp","arguments":"{\"command\":\"rm now\"}","approval_id":"4c770986abbd0ab1"}', '\xe5e869092ef1d84d928f9262c6710010ac47f974a2c1c4ceae1c9b3785b4b662'),
	(8253, 0, 1797649349650152, 'ApprovalTimedOut', '', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'mcp.test', '{"id":"01a28c40-3c12-7311-b04b-e3942ebc7366","ts":"2026-12-19T03:02:29.650152Z","event_type":"ApprovalTimedOut","verdict":"","reason":"approval timed out","stage":"approval","policy":"hurried.yaml","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"mcp.test","method":"POST","path":"/mcp","agent_name":"lead","request_id":"01a28c40-339f-78e7-aa74-6008c8495af6","detail":"command contains \"rm\"","tool":"hurried","tool_kind":"mcp","arguments":"{\"command\":\"rm now\"}","approval_id":"4c770986abbd0ab1"}', '\x75a0a0649849886501dcd0a83e84b362fe592751e2be8fd77c42450aaac216eb'),
	(8254, 1, 1797649349667323, 'RequestForwarded', 'forward', '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'api.test', '{"id":"01a28c40-3c23-7519-a54c-d29c8f9eb4c3","ts":"2026-12-19T03:02:29.667323Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2fd8a40f-ddcb-49a7-bd70-92b26156ab7d","org_id":"acme","team_id":"core","host":"api.test","method":"GET","path":"/second-chain","agent_name":"lead","scheme":"https","port":443,"client":"127.0.0.1:50694","tool":"http_request","tool_kind":"http_request"}', '\x17ed344fe4d51720a639903272236aa9187245a86edd4f53c0184a72bf7ea31d'),
	(16385, 0, 1797649349676544, 'RequestForwarded', 'forward', '2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', 'stalled.test', '{"id":"01a28c40-3c2c-7e4a-9f0e-1599f56780aa","ts":"2026-12-19T03:02:29.676544Z","event_type":"RequestForwarded","verdict":"forward","reason":"","stage":"","policy":"","agent_id":"2cd3e4b1-a659-4218-98c0-129d5ceb4249","org_id":"other","team_id":"","host":"stalled.test","method":"POST","path":"/v1/chat/completions","agent_name":"guest","scheme":"https","port":443,"client":"127.0.0.1:50708","tool":"http_request","tool_kind":"http_request","model":"penny"}', '\x8dda4fb0c3c85d44ae010260ec7fe04679981b7d8b0de6ef087317c48f1fab91');
INSERT INTO public.expected_calls VALUES
	('755ff509642ef2ef4b8ce1e59156b870aa43bb2acc4e22efa2ab22659e5f9700', 'WKCPCRRTB44K42KIISJDKPU7M6', 1797649347576385, 'limited', '', false),
	('82276a35486e2bbf402f5f049905825c666a6801727072d2c7457de9fdca21fa', 'K442XEKN2LAVC4NJOKNBQ35FFW', 1797649347577961, 'mcp__files__read', '', false);
INSERT INTO public.principals VALUES
	('alice', 'acme', 'Alice Ré', '{"org":"acme","role":"org-admin"}', '\x2fbe07a076403c0e0c0afd2edccaa7b0612c443e1027ad2324ba69438e847e3b', 1797649347321681);
INSERT INTO public.reservation_owners VALUES
	(6462075801149367719, 1797649350450175);
INSERT INTO public.reservations VALUES
	(6462075801149367719, '01a28c40-3c2c-7e4a-9f0e-1599f56780aa', 1797649349679191, '2cd3e4b1-a659-4218-98c0-129d5ceb4249', 'other', '', 'stalled.test', 'penny', 10000000);
INSERT INTO public.schema_versions VALUES
	(1);
INSERT INTO public.spend VALUES
	(1797649200000000, '2fd8a40f-ddcb-49a7-bd70-92b26156ab7d', 'acme', 'core', 'penny', 10030000, 2, 30, 1003),
	(1797649200000000, 'b0357856-707c-4f6f-8e28-d1ddcb93143e', 'acme', 'month', 'penny', 10000000, 1, 60, 1000),
	(1797649200000000, '1f16a554-0f0f-4185-92a0-b8e7228f9b72', 'acme', 'window', 'penny', 20000000, 2, 20, 2000),
	(1797649200000000, 'ea4bff65-74b7-4820-b581-e83f38e018f8', 'acme', 'core', 'penny', 200000, 2, 20, 20);
SELECT pg_catalog.setval('public.event_seq', 16385, true);
ALTER TABLE ONLY public.access_decisions
    ADD CONSTRAINT access_decisions_pkey PRIMARY KEY (ts, id);
ALTER TABLE ONLY public.agent_activity
    ADD CONSTRAINT agent_activity_pkey PRIMARY KEY (agent_id, tool);
ALTER TABLE ONLY public.agents
    ADD CONSTRAINT agents_org_id_team_id_name_key UNIQUE (org_id, team_id, name);
ALTER TABLE ONLY public.agents
    ADD CONSTRAINT agents_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.approvals
    ADD CONSTRAINT approvals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.budget_counters
    ADD CONSTRAINT budget_counters_pkey PRIMARY KEY (account, period);
ALTER TABLE ONLY public.budget_suspensions
    ADD CONSTRAINT budget_suspensions_pkey PRIMARY KEY (agent_id, account, period);
ALTER TABLE ONLY public.chains
    ADD CONSTRAINT chains_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.charges
    ADD CONSTRAINT charges_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.counted_calls
    ADD CONSTRAINT counted_calls_pkey PRIMARY KEY (agent_id, tool, number);
ALTER TABLE ONLY public.event_summaries
    ADD CONSTRAINT event_summaries_pkey PRIMARY KEY (block);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.expected_calls
    ADD CONSTRAINT expected_calls_pkey PRIMARY KEY (digest, id);
ALTER TABLE ONLY public.principals
    ADD CONSTRAINT principals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.principals
    ADD CONSTRAINT principals_token_hash_key UNIQUE (token_hash);
ALTER TABLE ONLY public.reservation_owners
    ADD CONSTRAINT reservation_owners_pkey PRIMARY KEY (owner);
ALTER TABLE ONLY public.reservations
    ADD CONSTRAINT reservations_pkey PRIMARY KEY (owner, request_id);
ALTER TABLE ONLY public.schema_versions
    ADD CONSTRAINT schema_versions_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.spend
    ADD CONSTRAINT spend_pkey PRIMARY KEY (ts, agent_id, org_id, team_id, model);
CREATE INDEX agents_by_name ON public.agents USING btree (name);
CREATE INDEX agents_by_parent ON public.agents USING btree (parent_id);
CREATE INDEX approvals_by_digest ON public.approvals USING btree (digest, requested);
CREATE INDEX approvals_by_state ON public.approvals USING btree (state, requested);
