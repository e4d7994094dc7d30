package restore_test

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
)

type steps = []llmtest.Step

var (
	key, second, third = secretstest.Of("OpenAiKey", 1).Text, secretstest.Of("OpenAiKey", 2).Text, secretstest.Of("OpenAiKey", 3).Text
	database           = secretstest.Of("PostgresUrl", 1)
	pem                = strings.TrimSpace(secretstest.Make("EcPrivateKey"))
	label              = secrets.Label("OpenAiKey")

	env      = "# shop\nexport KEY=" + key + "\nPORT=3000\nDB=" + database.Text + "\nPEM=\"" + pem + "\"\nOLD_KEY=" + second + "\n"
	changed  = strings.Replace(env, "3000", "8080", 1)
	profiles = "[default]\nkey = " + key + "\nregion = eu\n\n[prod]\nkey = " + second + "\nregion = eu\n"
	keyLine  = "export KEY=" + key
	// late says only after its value that it is a secret.
	late = secretstest.Fill("data:\n  anything: {b23}=\nkind: Secret\n", 0).Text
)

// asModelWrites returns a call as a model would write it, having seen only labels.
func asModelWrites(c llmtest.Call) llmtest.Call {
	c.Arguments = scanner.Redact(c.Arguments)
	return c
}

func prefixed(prefix, text string) string {
	return prefix + strings.ReplaceAll(text, "\n", "\n"+prefix)
}

// Each call is given as the client must get it.
func TestValuesComeBack(t *testing.T) {
	readEnv, readProfiles := steps{read("/shop/.env", env)}, steps{read("/shop/aws", profiles)}
	update := "*** Update File: .env\n@@\n " + keyLine + "\n-PORT=3000\n+PORT=8080\n DB=" + database.Text + "\n" + prefixed(" ", `PEM="`+pem+`"`)
	rewrite := write("/shop/.env", changed)
	crlf, config := strings.ReplaceAll(env, "\n", "\r\n"), "{\n  \"key\": \""+key+"\"\n}\n"
	manifest := "kind: Secret\ndata:\n  key: " + base64.StdEncoding.EncodeToString([]byte(key)) + "\n"
	account := secretstest.Make("GcpServiceAccount")
	for name, c := range map[string]struct {
		steps steps
		call  llmtest.Call
	}{
		"rewrite":            {readEnv, rewrite},
		"a configured tool":  {readEnv, call("save", "path", ".env", "content", changed)},
		"relative path":      {readEnv, write("./sub/../.env", changed)},
		"lines reordered":    {readEnv, write(".env", "OLD_KEY="+second+"\n"+keyLine)},
		"edit":               {readEnv, edit(".env", keyLine+"\nPORT=3000", keyLine+"\nPORT=8080")},
		"edit inside lines":  {readEnv, edit(".env", "t KEY="+key+"\nPORT=3", "t KEY="+key+"\nPORT=8")},
		"edit drops a line":  {readEnv, edit(".env", "# shop\n"+keyLine, keyLine)},
		"edit drops a key":   {readEnv, edit(".env", "OLD_KEY="+second+"\n", "")},
		"edit replaces one":  {readEnv, edit(".env", keyLine, "export KEY=${OPENAI_KEY}")},
		"edit moves a line":  {readEnv, edit(".env", "# shop\n", "# shop\nOLD_KEY="+second+"\n")},
		"edit of a PEM key":  {readEnv, edit(".env", `PEM="`+pem+`"`, "# signing\nPEM=\""+pem+`"`)},
		"edit beside labels": {readEnv, edit(".env", "OLD_KEY=", "OLDER_KEY=")},
		"several edits": {readEnv, llmtest.Call{
			Name: "MultiEdit", Arguments: `{"file_path":".env","edits":[{"old_string":` + quote(keyLine) + `,"new_string":""}]}`,
		}},
		"patch":             {readEnv, patch(update)},
		"patch, replaced":   {readEnv, patch("*** Update File: .env\n@@ # shop\n-" + keyLine + "\n+# new\n+" + keyLine)},
		"patch, rewrite":    {readEnv, patch("*** Delete File: .env\n*** Add File: .env\n" + prefixed("+", changed))},
		"patch, two files":  {append(readProfiles, readEnv...), patch(update + "\n*** Update File: aws\n@@ [prod]\n-key = " + second)},
		"patch in a script": {readEnv, script("const p = " + quote(patch(update).Arguments) + "; text(await tools.apply_patch(p))")},
		"opencode's patch":  {readEnv, call("apply_patch", "patchText", patch(update).Arguments)},
		"opencode": {
			steps{{Call: call("read", "filePath", "/shop/.env"), Result: "<path>/shop/.env</path>\n<content>\n" + numbered("%d: ", env)}},
			call("edit", "filePath", "/shop/.env", "oldString", `PEM="`+pem+`"`, "newString", ""),
		},
		"Gemini CLI": {
			steps{{Call: call("run_shell_command", "command", "head .env", "dir_path", "sub"), Result: "<untrusted_context>\nOutput: " + keyLine}},
			call("write_file", "file_path", "sub/.env", "content", keyLine+"\n"),
		},
		"Codex": {steps{{
			Call:   script(`text(await tools.exec_command({cmd: "nl -ba .env", workdir: "/shop"}))`),
			Result: `{"exit_code":0,"output":` + quote(numbered("%6d\t", env)) + "}",
		}}, rewrite},

		"cat among others": {steps{ran("pwd && ls -la *; git status --short; cat < .env 2>/dev/null | head -n 50", env)}, rewrite},
		"cd and sed":       {steps{ran(`bash -lc 'cd /shop && sed -n "1,200p" .env'`, env)}, rewrite},
		"grep":             {steps{ran("grep -n -A1 'KEY' .env", "2:"+keyLine+"\n3-PORT=3000")}, edit(".env", keyLine, "")},
		"its own file":     {steps{{Call: write(".env", env)}}, rewrite},

		"same line twice":     {readProfiles, write("aws", strings.Replace(profiles, "= eu", "= us", 1))},
		"sections swapped":    {readProfiles, write("aws", "[prod]\nkey = "+second+"\n[default]\nkey = "+key)},
		"section removed":     {readProfiles, write("aws", "[prod]\nkey = "+second)},
		"edit in a section":   {readProfiles, edit("aws", "[prod]\nkey = "+second, "[production]\nkey = "+second)},
		"a list":              {steps{read("keys", key+"\n"+second)}, write("keys", key+"\n"+second+"\nmore")},
		"newest reading":      {append(readEnv, read(".env", "export KEY="+third)), write(".env", "export KEY="+third)},
		"then a part of it":   {append(readProfiles, ran("tail -n 3 aws", "[prod]\nkey = "+second)), write("aws", profiles)},
		"Windows line ends":   {steps{ran("cat .env", crlf)}, write(".env", crlf+"A=1\r\n")},
		"a comma in JSON":     {steps{read("a.json", config)}, edit("a.json", `"key": "`+key+`"`, `"key": "`+key+"\",\n  \"port\": 1")},
		"escapes in JSON":     {steps{read("a.json", account)}, write("a.json", account+"\n")},
		"base64":              {steps{read("a.yaml", manifest)}, write("a.yaml", manifest+"type: Opaque\n")},
		"a label in the file": {append(readEnv, read("README", "shows "+label)), write("README", "It\nshows "+label)},
	} {
		got, refusal := newAgent().after(c.steps, asModelWrites(c.call))
		wantCall(t, name, got, refusal, c.call)
	}
}

func TestALabelIsNotWrittenAnywhereElse(t *testing.T) {
	readEnv, line := steps{read("/shop/.env", env)}, "export KEY="+label
	rewrite, added := write(".env", line), "*** Add File: .env\n+"+line
	manifest := "key: " + base64.StdEncoding.EncodeToString([]byte(key))
	wrapped := base64.StdEncoding.EncodeToString([]byte(key + strings.Repeat(" and more", 20)))
	wrapped = regexp.MustCompile(`.{76}`).ReplaceAllString(wrapped, "$0\n")
	const notRead, altered, ambiguous, command = "not read from this file", "not as it was read", "several secrets", "into a command"
	for name, c := range map[string]struct {
		steps steps
		call  llmtest.Call
		why   string
	}{
		"another file":     {readEnv, write(".env.example", line), notRead},
		"another folder":   {readEnv, write("/other/.env", line), notRead},
		"another name":     {readEnv, write(".env", "export PUBLIC_KEY="+label), altered},
		"commented out":    {readEnv, edit(".env", line, "# "+line), altered},
		"with its number":  {readEnv, write(".env", "2\t"+line), altered},
		"into a line":      {readEnv, edit(".env", "3000", line), altered},
		"joined to a line": {readEnv, edit(".env", "# shop\n", "# shop\n"+line), altered},
		"an unseen place":  {readEnv, edit(".env", "new text", line), altered},
		"copied":           {readEnv, write(".env", line+"\n"+line), "more often"},
		"which of two":     {steps{read("aws", profiles)}, edit("aws", "key = "+label, ""), ambiguous},
		"which label":      {readEnv, edit(".env", label, "x"), ambiguous},
		"one of three gone": {
			steps{read("a", "keys:\n"+key+"\n"+second+"\n"+third+"\nend")}, write("a", "keys:\n"+label+"\n"+label+"\nend"), ambiguous,
		},
		"changed since":     {append(readEnv, ran("git diff; env", "export KEY="+third)), rewrite, "may have changed"},
		"too large to keep": {append(readEnv, ran("cat .env", env+strings.Repeat("\n", 400_000))), rewrite, notRead},
		"too many":          {readEnv, write(".env", strings.Repeat(label, 2001)), "more than 2000"},
		"out of context":    {steps{read("/shop/a", late)}, edit("a", "  anything: "+secrets.Label(secrets.KindNamed), ""), "sent to the model"},
		"patch, no context": {steps{read("/shop/a", late)}, patch("*** Update File: a\n@@\n-  anything: " + secrets.Label(secrets.KindNamed)), "sent to the model"},
		"injected key":      {steps{read(".env", "KEY="+injected)}, write(".env", "KEY="+secrets.Label("AnthropicKey")), "never put back"},
		"base64":            {steps{read("a.yaml", manifest)}, write("b.yaml", scanner.Redact(manifest)), notRead},
		"wrapped base64":    {steps{ran("cat a", wrapped)}, write("a", scanner.Redact(wrapped)), "never put back"},

		"two files":         {steps{ran("cat .env .env.local", env)}, rewrite, notRead},
		"and more":          {steps{ran("cat .env; printenv", env)}, rewrite, notRead},
		"a glob":            {steps{ran("cat .env*", env)}, write(".env*", line), notRead},
		"cut short":         {steps{ran("head -c 90 .env", env)}, rewrite, notRead},
		"transformed":       {steps{ran("sed s/a/b/ .env", env)}, rewrite, notRead},
		"after cd":          {steps{ran("cd sub && cat .env", env)}, rewrite, notRead},
		"after an older cd": {steps{ran("cd sub", ""), ran("cat .env", env)}, rewrite, notRead},
		"cd in a subshell":  {steps{ran("(cd /other); cat .env", env)}, write("/other/.env", line), notRead},
		"over ssh":          {steps{ran("ssh prod cat .env", env)}, rewrite, notRead},
		"typed in":          {steps{{Call: call("write_stdin", "chars", "cat .env\n"), Result: env}}, rewrite, notRead},
		"read through MCP":  {steps{{Call: call("mcp__fs__read_file", "path", ".env"), Result: env}}, rewrite, notRead},
		"read from a repo":  {steps{{Call: call("get_file", "path", ".env", "repo", "a/b"), Result: env}}, rewrite, notRead},

		"redirect":      {readEnv, call("Bash", "command", "echo '"+line+"' >> .env"), command},
		"here-document": {readEnv, call("Bash", "command", "cat > .env <<'EOF'\n"+line+"\nEOF"), command},
		"sed":           {readEnv, call("Bash", "command", "sed -i 's/^A=.*/A="+label+"/' .env"), command},
		"tee":           {readEnv, script(`await tools.exec_command({cmd: "echo ` + label + ` | tee a"})`), command},
		"code":          {readEnv, call("python", "code", "open('a', 'w').write('"+label+"')"), command},
		"MCP":           {readEnv, call("mcp__fs__write_file", "path", "/shop/.env", "content", line), "own disk"},
		"unknown tool":  {readEnv, call("upload", "path", "/shop/.env", "contents", line), "own disk"},
		"a remote file": {readEnv, call("write_file", "path", "/shop/.env", "content", line, "host", "prod"), "own disk"},

		"patch, another file": {readEnv, patch("*** Update File: .env\n@@\n-# shop\n*** Add File: b\n+" + line), notRead},
		"patch, moved":        {readEnv, patch("*** Update File: .env\n*** Move to: b\n@@\n " + line), notRead},
		"patch, indented":     {readEnv, patch("*** Add File: .env\n+a\n *** Add File: b\n+" + line), "not plain"},
		"patch, copied":       {readEnv, patch("*** Update File: .env\n@@\n " + line + "\n+" + line), "more often"},
		"patch, computed":     {readEnv, script("await tools.apply_patch([" + quote(patch(added).Arguments) + "].join())"), "not plain"},
		"patch, also printed": {readEnv, script("const p = " + quote(patch(added).Arguments) + "; text(p); tools.apply_patch(p)"), "not plain"},
		"a folder of its own": {readEnv, call("Write", "file_path", ".env", "content", line, "cwd", "/shop"), "not plain"},
		"broken arguments":    {readEnv, llmtest.Call{Name: "Write", Arguments: `{"file_path":".env","content":"` + line}, "not plain"},
	} {
		if got, refusal := newAgent().after(c.steps, c.call); refusal == nil || !strings.Contains(refusal.Error(), c.why) || got.Name != "" {
			t.Errorf("%s: %v: %s", name, refusal, got.Arguments)
		}
	}
}

func TestWhatWritesNoLabelOfOursPassesAsItIs(t *testing.T) {
	for _, asked := range []llmtest.Call{
		write("b", "A=1"), write("b", secrets.Label("NpmToken")), {Name: "Write", Arguments: `{"file_path":"b","content":"cut sh`},
		call("Bash", "command", "grep -rF '"+label+"' . 2>&1 | head"), call("Bash", "command", "rm a", "description", "drop "+label),
		call("Bash", "command", "curl -H 'Authorization: Bearer "+label+"' https://a.test"),
		call("WebFetch", "url", "https://a.test/?key="+label), call("Grep", "pattern", label, "path", ".env"),
		call("mcp__chat__post", "text", "export KEY="+label), script("text(this.tools)"),
		call("replace", "file_path", ".env", "instruction", "keep "+label, "old_string", "3000", "new_string", "1"),
	} {
		if got, refusal := newAgent().after(steps{read(".env", env)}, asked); got != asked {
			t.Errorf("%s became %s: %v", asked.Arguments, got.Arguments, refusal)
		}
	}
}

func TestAFileThatTheUserNamedCountsAsRead(t *testing.T) {
	for _, texts := range [][2]string{
		{"<system-reminder>\nCalled the Read tool with the following input: {\"file_path\":\"/shop/.env\"}\n", numbered("%d\t", env)},
		{"\nContent from @.env:\n", env},
	} {
		body := fmt.Sprintf(`{"model":"m","instructions":%s,"input":[{"role":"user","content":[{"text":%s},{"text":%s}]}]}`,
			quote(" - Primary working directory: /shop\n"), quote(texts[0]), quote(texts[1]))
		got, refusal := newAgent().send([]byte(body), asModelWrites(write("/shop/.env", changed)))
		wantCall(t, texts[0], got, refusal, write("/shop/.env", changed))
	}
}

func continuing(id string) []byte {
	return []byte(`{"model":"m","input":"go on","previous_response_id":"` + id + `"}`)
}

func TestAForgottenValueLeavesItsLabelRefused(t *testing.T) {
	a, rewrite := newAgent(), write(".env", changed)
	_, _ = a.after(steps{read(".env", env)}, call("ls"))
	got, refusal := a.send(continuing("resp_1"), asModelWrites(rewrite))
	wantCall(t, "remembered", got, refusal, rewrite)
	large := steps{read("large", keyLine+"\n"+strings.Repeat(".", 1_000_000))}
	for range 34 {
		_, _ = a.after(large, call("ls"))
	}
	if got, refusal := a.send(continuing("resp_2"), asModelWrites(rewrite)); refusal == nil {
		t.Errorf("memory is not bounded, or a label passed: %.100s", got.Arguments)
	}
}
