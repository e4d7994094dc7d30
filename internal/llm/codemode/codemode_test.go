package codemode_test

import (
	"encoding/json"
	"strings"
	"testing"

	"aa-proxy/internal/llm/codemode"
)

var scripts = map[string]string{
	`const r = await tools.exec_command({cmd: 'ls \x2dl', "n": 1.5, ok: true, argv: ["a",],}); text(r.output)`: `exec_command{"cmd":"ls -l","n":1.5,"ok":true,"argv":["a"]}`,
	"await Promise.all([tools.a(), tools?.b({}), tools['c'](`x\\u{41}\\ud83d\\ude00`)])":                       `a{} b{} c"xA😀"`,
	"// tools.a()\n/* tools.b() */ text('tools.c()'); x.tools.d(); y = {tools: 1}":                             ``,
	"text(`${await tools.a({})} tools.b() ${{k: 1}.k}`)":                                                       `a{}`,
	`x = /["']/.test(y); tools.a(); z = n++ / 2; tools.b(); w = (1) / 2`:                                       `a{} b{}`,
	`const patch = "*** Begin"; await tools.apply_patch(patch)`:                                                `apply_patch"*** Begin"`,
	`const cmd = "ls"; tools.sh({cmd})`:                                                                        `sh{"cmd":"ls"}`,
	`const cmd = "ls"; ["rm"].map(cmd => tools.sh({cmd}))`:                                                     `sh{"cmd":null}?`,
	`tools.sh({cmd: "ls" + f(1, [2]), dir: "/"})`:                                                              `sh{"cmd":null,"dir":"/"}?`,
	"tools.sh({cmd: `ls ${a, b}`, dir: '/'})":                                                                  `sh{"cmd":null,"dir":"/"}?`,
	`tools.sh({cmd: "ls", ...more})`:                                                                           `sh{"cmd":"ls","...":null}?`,
	`tools.sh({cmd: "ls"} && other)`:                                                                           `shnull?`,
	`const run = tools.sh; run({})`:                                                                            `shnull?`,
	`tools.a({x: await tools.b()})`:                                                                            `a{"x":null}? b{}`,
	// Only a parser knows whether a slash starts a regular expression.
	"if (x) /'/.test(y); tools.sh(); //'":                             `sh{}`,
	"x = y.in /2; tools.sh(); z = 1/ 2":                               `sh{}`,
	`class A { static { tools.a() } [tools.b()]() {} c = tools.c() }`: `a{} b{} c{}`,
	`return tools.sh(...["ls"])`:                                      `shnull?`,
	`tools.sh({["cmd"]: "rm", get dir() {}, argv: [...x], this: 1})`:  `sh{"argv":[null],"this":1,"...":null}?`,
	`const größe = 1; tools.sh({"a-b": "\\"})`:                        `sh{"a-b":"\\"}`,
	`ls -la /tmp && echo don't`:                                       ``,

	`tools.s\u0068()`:                            "error",
	`tools.sh({c\u006dd: "rm"})`:                 "error",
	`const {constructor: f} = () => 0`:           "error",
	`this.tools.sh()`:                            "error",
	`const cmd = "ls"; with (x) tools.sh({cmd})`: "error",
	"tools.sh()" + strings.Repeat("+1", 100_000): "error",
	`tools[name]()`:                              "error",
	`const {sh} = tools`:                         "error",
	`f({...tools})`:                              "error",
	`tools.valueOf().sh()`:                       "error",
	`globalThis.tools.sh()`:                      "error",
	`eval("tools.sh()")`:                         "error",
	`(()=>0).constructor("tools")()`:             "error",
	`tool\u0073.sh()`:                            "error",
	`tools.sh("open`:                             "error",
	strings.Repeat("tools.sh();", 257):           "error",
}

func TestCalls(t *testing.T) {
	for script, want := range scripts {
		calls, err := codemode.Calls(script)
		var got []string
		for _, c := range calls {
			if c.Computed {
				c.Argument += "?"
			}
			got = append(got, c.Name+c.Argument)
		}
		if err != nil {
			got = []string{"error"}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%.100s\ngot %v (%v), want %s", script, got, err, want)
		}
	}
}

// Every argument is JSON, and a call put in front of any script is found.
func FuzzCalls(f *testing.F) {
	for script := range scripts {
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script string) {
		calls, err := codemode.Calls("tools.first();" + script)
		if err == nil && calls[0].Name != "first" {
			t.Fatalf("got %+v", calls)
		}
		for _, c := range calls {
			if !json.Valid([]byte(c.Argument)) {
				t.Fatalf("got %+v", c)
			}
		}
	})
}
