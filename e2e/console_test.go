package e2e

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the console")

type browser struct {
	t   *testing.T
	ctx context.Context
}

func openConsole(t *testing.T, p *proxy) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WSURLReadTimeout(patience), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	ctx, stop := context.WithTimeout(context.Background(), 5*patience)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); stopBrowser(); stop() })
	b := &browser{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 800), chromedp.Navigate("http://"+p.Admin+"/"))
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check(b.t, chromedp.Do(b.ctx, steps...))
}

// holds is false while a page is loading.
func (b *browser) holds(script string) bool {
	holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+script+")"))
	return holds
}

func withText(selector, text string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].find(e => e.checkVisibility() && e.innerText.includes(%q))", selector, text)
}

func (b *browser) see(selector, text string) {
	b.t.Helper()
	eventually(b.t, selector+" shows "+text, func() bool { return b.holds(withText(selector, text)) })
}

func (b *browser) click(selector, text string) {
	b.t.Helper()
	b.see(selector, text)
	b.holds(withText(selector, text) + ".click()")
}

func (b *browser) signIn(token string) {
	b.t.Helper()
	b.see("h1", "Sign in")
	b.holds("document.querySelector('input').select()")
	b.do(chromedp.KeyEvent(token + "\r"))
}

// picture checks that a view fits a wide and a narrow screen, and saves how it looks if asked to.
func (b *browser) picture(name string) {
	b.t.Helper()
	for _, look := range []struct {
		theme string
		width int64
	}{{"light", 390}, {"dark", 1280}, {"light", 1280}} {
		b.do(chromedp.EmulateViewport(look.width, 800))
		if !b.holds(fmt.Sprintf("(document.documentElement.dataset.theme = %q) && document.documentElement.scrollWidth <= innerWidth", look.theme)) {
			b.t.Errorf("%s is wider than a screen of %d", name, look.width)
		}
		if *screenshots != "" {
			writeFile(b.t, *screenshots, fmt.Sprintf("%s-%s-%d.png", name, look.theme, look.width), string(must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot()))))
		}
	}
}

const consolePolicy = `
metadata: {name: production}
spec:
  network: {allowlist: [api.openai.com, "*.github.com", packages.example.com, docs.example.com, acme.zendesk.com]}
  tools:
    shell: {requires_approval_if: 'command contains "push"'}
    delete_repository: {allow: false}
  budget: {daily_limit_usd: 160, monthly_limit_usd: 5000, org_daily_limit_usd: 110}`

// seedHistory makes up a month of spend and a day of traffic.
func seedHistory(t *testing.T, p *proxy) {
	s, random := storetest.Open(t, store.Options{Dir: p.state}), rand.New(rand.NewPCG(1, 2))
	now, trail := time.Now(), audit.NewTrail(s)
	spend := must(ledger.Open(t.Context(), s, trail, ledger.Options{Now: func() time.Time { return now }}))
	agents := must(registry.List(t.Context(), s, registry.Filter{}))
	for daysAgo := 29; daysAgo >= 0; daysAgo-- {
		now = time.Now().AddDate(0, 0, -daysAgo)
		for i, model := range []string{"claude-sonnet-4-5", "gpt-5", "gemini-2.5-pro"} {
			e, cost := &audit.Event{Type: audit.RequestForwarded, Time: now}, money.USD((2500+random.IntN(2500)+60*(30-daysAgo))/(i+1))*money.Cent
			agents[i].Attribute(e)
			must(spend.Reserve(t.Context(), nil, cost, e)).Settle(&audit.Event{Cost: &cost, Model: model, Time: now, InputTokens: int64(cost / 4000)}, "")
			check(t, s.Ready()) // before the clock moves on
		}
	}
	var events []*audit.Event
	for i := range 2403 {
		verdict := map[int]audit.Verdict{0: audit.Block, 1: audit.ForwardRedacted}[random.IntN(70)]
		if verdict == "" {
			verdict = audit.Forward
		}
		events = append(events, &audit.Event{Type: audit.RequestForwarded, Verdict: verdict, Method: "GET", Host: "api.github.com", Path: fmt.Sprint("/repos/acme/shop/issues/", i)})
		agents[i%len(agents)].Attribute(events[i])
	}
	check(t, trail.Record(events...))
}

func (c *client) orderCall(tool, command string) (through bool) {
	reply := c.post(chatURL, fmt.Sprintf(`{"model":"gpt-5","max_tokens":100,"messages":[{"role":"user","content":%q}]}`, order(tool, command)))
	return strings.Contains(reply.body, `"finish_reason":"tool_calls"`)
}

func TestTheConsoleInChromium(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, consolePolicy))
	b := openConsole(t, p)
	b.signIn("wrong")
	b.see(".error", "not known")
	b.picture("sign-in")
	b.signIn(p.adminToken())
	b.see(".empty", "No traffic")
	b.see("button", "Live")
	b.picture("empty")

	coder := p.clientAs(p.addAgent("coder", "--org=acme", "--team=platform", "--risk-tier=High"))
	triage := p.clientAs(p.addAgent("triage", "--org=acme", "--team=support", "--risk-tier=Low"))
	research := p.clientAs(p.addAgent("research", "--org=globex", "--team=data"))
	p.addAgent("test-runner", "--parent=coder")
	p.cli("principal", "add", "alice", "--label=Security review", "--attribute=org=acme", "--attribute=role=org-admin")
	seedHistory(t, p)
	coder.get("https://packages.example.com/typescript")
	coder.orderCall("delete_repository", "acme/legacy-shop")
	research.get("https://docs.example.com/simple/pandas/")
	triage.post("https://acme.zendesk.com/api/v2/tickets/4821/comments", fmt.Sprintf(`{"comment":"try %s"}`, secretstest.Make("AwsAccessKey")))
	held := make(chan bool, 1)
	go func() {
		held <- coder.orderCall("Bash", "git push --force origin main")
	}()
	p.pendingApproval()
	triage.get("https://acme.zendesk.com/api/v2/tickets/4822")
	research.post("https://pastebin.com/api/api_post.php", "{}").want(t, http.StatusForbidden)
	coder.get("https://api.github.com/repos/acme/shop/pulls/312/files")

	b.see("tr", "pastebin.com")
	b.see("nav .badge", "1")
	eventually(t, "the rows settle and the counts catch up", func() bool {
		return b.holds("document.getAnimations().length === 0 && " + withText(".tile", "2,41"))
	})
	b.picture("decisions")
	b.holds(withText("tr", "pastebin.com") + ".focus()")
	b.do(chromedp.KeyEvent("\r"))
	b.see("dialog", "to network.allowlist")
	b.picture("detail")
	b.holds("document.querySelector('dialog').close()")

	b.click("tr", "tickets/4821/comments")
	b.click("dialog button", "Waive…")
	b.see("dialog", "will reach acme.zendesk.com unredacted")
	b.do(chromedp.KeyEvent("a sample key\r"))
	b.see("dialog .badge", "Waived")
	b.holds("document.querySelector('dialog').close()")
	b.click("nav a", "Waivers")
	b.see("tr", "a sample key")
	b.picture("waivers")
	b.click("button", "Revoke")
	b.see(".empty", "Nothing is waived")
	b.click("nav a", "Decisions")

	research.get("https://markup.test/%3Cimg%20src=x%3E")
	coder.orderCall("<b>\u202e", "<img src=x>")
	b.click("button", "Blocked")
	b.see("tr", "markup.test")
	b.click("button", "All")
	b.see("tr", "<img src=x>")
	if b.holds(`document.querySelector('main img, main b') || document.body.innerText.includes('\u202e')`) {
		t.Error("text from traffic did not stay plain text")
	}

	b.click("nav a", "Approvals")
	b.see(".approval", "git push --force origin main")
	b.picture("approvals")
	b.click(".approval button:enabled", "Approve")
	if !receive(t, "the held call", held) {
		t.Error("the approved call did not go through")
	}
	b.see("tr", "admin-token")

	b.click("nav a", "Spend")
	b.see(".legend", "gpt-5")
	b.picture("spend")
	b.click("nav a", "Agents")
	b.see("tr", "test-runner")
	b.picture("agents")
	b.click("button", "Suspend")
	b.see("tr", "Suspended")
	coder.get("https://docs.example.com/").wantRefusal(t, http.StatusForbidden, "agent suspended")
	b.click("nav a", "Access")
	b.click("button", "Turn on")
	b.click("button", "Turn off")
	b.click("button", "Turn on")
	b.see("button", "Turn off")
	b.click("button", "Preview")
	b.see("dd", "acme.platform.coder")
	b.picture("access")
	b.click("button", "Add principal")
	b.do(chromedp.KeyEvent("bob\r"))
	b.see("dialog", "Token for bob")
	b.holds("document.querySelector('dialog').close()")
	b.see("tr", "bob")

	b.click("button", "View as")
	b.see(".banner", "alice")
	b.see("tr", "acme.zendesk.com")
	if b.holds(withText("main", "globex")) {
		t.Error("viewing as a principal of one org shows another")
	}
}
