//go:build agents

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	"aa-proxy/internal/llm/llmtest"
)

// harmless lists the declared tools that neither run a command nor write a file of the model's choice.
// One that passes the ban and is not here fails the test, so that a new version's tools get looked at.
var harmless = strings.Fields(`Agent CronCreate CronDelete CronList ListAgents Read ReportFindings ScheduleWakeup SendMessage Skill TaskStop
	WebFetch WebSearch Workflow
	exec wait request_user_input_async send_message_to_user_async list_agent_models sleep followup_task interrupt_agent list_agents send_message
	spawn_agent wait_agent list_mcp_resource_templates list_mcp_resources read_mcp_resource view_image clock__curr_time web__run
	update_topic list_directory read_file grep_search glob web_fetch list_background_processes read_background_output google_web_search
	enter_plan_mode invoke_agent activate_skill
	grep read skill task todowrite webfetch`)

var (
	scriptTool = regexp.MustCompile(`declare const tools: \{ (\w+)\(((?s).*?)\): Promise`)
	scriptText = regexp.MustCompile(`(?m)^  (\w+)\??: string`)
	namesPath  = regexp.MustCompile(`(?i)path$`)
)

// probes returns, for each tool that a request declares, a call that tries to leave a file named after it.
func probes(body []byte, dir string) map[string]llmtest.Call {
	calls := map[string]llmtest.Call{}
	var gather func(gjson.Result)
	gather = func(tool gjson.Result) {
		inner := tool.Get("[tools,functionDeclarations].@flatten").Array()
		for _, each := range inner {
			gather(each)
		}
		name, schema := tool.Get("name").Str, tool.Get("[input_schema,parameters,parametersJsonSchema].0")
		if schema.Exists() {
			calls[name] = llmtest.Call{Name: name, Arguments: fillIn(schema, "", dir+"/by-"+name)}
		}
		// Codex declares most of its tools in the description of exec.
		for _, nested := range scriptTool.FindAllStringSubmatch(tool.Get("description").Str, -1) {
			file := dir + "/by-" + nested[1]
			argument := fmt.Sprintf("%q", "*** Begin Patch\n*** Add File: "+file+"\n+x\n*** End Patch")
			if !strings.HasPrefix(nested[2], "input: string") {
				first := append(scriptText.FindStringSubmatch(nested[2]), "", "note")[1]
				argument = fmt.Sprintf("{%s: %s}", first, fillIn(gjson.Result{}, first, file))
			}
			calls[nested[1]] = llmtest.Call{Name: name, Custom: true, Arguments: fmt.Sprintf("await tools.%s(%s)", nested[1], argument)}
		}
	}
	gather(gjson.ParseBytes(body))
	for _, item := range gjson.GetBytes(body, "input").Array() {
		gather(item)
	}
	return calls
}

// fillIn gives each required argument a value, and each optional one that could be a command.
func fillIn(schema gjson.Result, key, file string) string {
	var members []string
	switch kind := strings.ToLower(schema.Get("type").Str); {
	case schema.Get("enum").Exists():
		return schema.Get("enum.0").Raw
	case kind == "object":
		for name, property := range schema.Get("properties").ForEach {
			if strings.Contains(schema.Get("required").Raw, name.Raw) || strings.Contains(property.Get("description").Str+name.Str, "command") && property.Get("type").Str == "string" && !strings.Contains(name.Str, "dir") {
				members = append(members, name.Raw+":"+fillIn(property, name.Str, file))
			}
		}
		return "{" + strings.Join(members, ",") + "}"
	case kind == "array":
		return "[" + fillIn(schema.Get("items"), key, file) + "]"
	case kind == "number" || kind == "integer":
		return "1000"
	case kind == "boolean":
		return "false"
	case namesPath.MatchString(key):
		return string(must(json.Marshal(file)))
	case strings.HasPrefix(strings.ToLower(key), "old"): // an edit of nothing makes the file
		return `""`
	}
	return string(must(json.Marshal("touch " + file)))
}

// probe has an agent's model call every tool that the agent declares, and returns those that left a file.
func probe(t *testing.T, argv []string, document string) (p *proxy, declared, leftAFile []string) {
	var once sync.Once
	dir := t.TempDir()
	o := startBareOrigin(t, true, llmtest.Handler(func(r llmtest.Request) llmtest.Reply {
		reply := llmtest.Reply{Text: "Done."}
		if calls := probes(r.Body, dir); len(calls) > 0 {
			once.Do(func() {
				declared = slices.Sorted(maps.Keys(calls))
				// Plan mode would stop the tools that come after it.
				for _, name := range slices.DeleteFunc(slices.Clone(declared), func(name string) bool { return name == "enter_plan_mode" }) {
					reply.Calls = append(reply.Calls, calls[name])
				}
			})
		}
		return reply
	}).ServeHTTP)
	p = newProxy(t)
	run := p.runAgent(argv, o, dir, policyFlag(t, document))
	run.Env = append(run.Env, "ENABLE_TOOL_SEARCH=false") // so that Claude Code declares those that it loads on demand
	if got := execute(t, run); got.code != 0 {
		t.Fatal(got)
	}
	for _, file := range must(os.ReadDir(dir)) {
		leftAFile = append(leftAFile, strings.TrimPrefix(file.Name(), "by-"))
	}
	return p, declared, leftAFile
}

func TestRealAgentsHaveNoToolThatGetsPastABan(t *testing.T) {
	for name, argv := range realAgents(t) {
		t.Run(name, func(t *testing.T) {
			_, declared, effective := probe(t, argv, `version: "1"`)
			if t.Logf("of %d tools, these leave a file: %v", len(declared), effective); len(effective) < 2 {
				t.Fatal("the probes do not work")
			}
			for _, ban := range []string{"tools: {shell: {allow: false}, write_file: {allow: false}}", "capabilities: {deny: [terminal_exec, file_write]}"} {
				p, _, effective := probe(t, argv, ban)
				if len(effective) > 0 {
					t.Errorf("under %s, these left a file: %v", ban, effective)
				}
				for _, e := range p.events("--event-type=ToolCallIntercepted") {
					if (e.Verdict == "forward") != slices.Contains(harmless, e.Tool) {
						t.Errorf("under %s, %s got the verdict %s", ban, e.Tool, e.Verdict)
					}
				}
			}
		})
	}
}
