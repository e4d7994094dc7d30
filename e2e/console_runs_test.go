package e2e

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"aa-proxy/internal/llm/llmtest"
)

// pointAt returns the middle of an element, where a real mouse can click.
func (b *browser) pointAt(selector, text string) (x, y float64) {
	b.see(selector, text)
	at := must(chromedp.Run(b.ctx, chromedp.Evaluate[[]float64]("(r => [r.x + r.width / 2, r.y + r.height / 2])("+withText(selector, text)+".getBoundingClientRect())")))
	return at[0], at[1]
}

func TestOneClickInTheConsoleAnswersOnlyTheCallThatWasUnderIt(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, `tools: {Bash: {requires_approval_if: 'command runs "git push"'}}`))
	for i := range 4 {
		go p.client().orderCall("Bash", fmt.Sprint("make test && git push origin b", i))
		eventually(t, "it is held", func() bool { return len(p.events("--event-type=ApprovalRequested")) > i })
	}
	b := openConsole(t, p)
	b.signIn(p.adminToken())
	b.click("nav a", "Approvals")
	b.see(".command mark", "git push origin b0")
	x, y := b.pointAt(".approval button:enabled", "Approve")
	// clickUntil goes on clicking the same spot until another card has come to lie there.
	clickUntil := func(next string, granted int) {
		eventually(t, next+" is on top", func() bool {
			isThere := b.holds(fmt.Sprintf("document.querySelector('.approval').innerText.includes(%q)", next))
			b.do(chromedp.MouseClickXY(x, y))
			return isThere
		})
		if got := p.events("--event-type=ApprovalGranted"); len(got) != granted {
			t.Fatalf("%d calls were approved, want %d", len(got), granted)
		}
	}
	clickUntil("origin b1", 1)
	b.see(".approval button:enabled", "Approve")
	p.cli("approval", "reject", p.events("--event-type=ApprovalRequested")[1].ApprovalID)
	clickUntil("origin b2", 1)
}

func TestTheConsoleShowsARunItsPolicyAndADiff(t *testing.T) {
	t.Parallel()
	day := startWorkingDay(t)
	p := day.sibling().start(append(day.origin.flags(), day.policy, "--allow-anonymous")...)
	b := openConsole(t, p)
	b.signIn(p.adminToken())
	b.click("nav a", "Runs")
	b.see("tr", "Conversation 5e55")
	b.picture("runs")
	b.click("tr a", "Run of sh")
	for _, text := range []string{"claude-opus-4-5", "$0.0003", "git status", "Held", "and 4 more reads there", "403", "GitHubPat in body", "pastebin.test"} {
		b.see(".timeline li", text)
	}
	b.picture("timeline")
	b.click(".timeline button", "pastebin.test")
	b.see(".remedy pre", `"pastebin.test"`)
	b.picture("block")
	b.click("dialog button", "Explain")
	b.see(".why", "Host not in network allowlist")
	b.see(".source li", "requires_approval_if")
	b.picture("policy")

	b.click("nav a", "Decisions")
	set := func(name, value string) {
		b.holds(fmt.Sprintf("(e => { e.value = %q; e.dispatchEvent(new Event('change')) })(document.querySelector('[name=%s], [aria-label=%[2]s]'))", value, name))
	}
	b.see("h1", "Decisions")
	set("search", "ISSUES/7")
	eventually(t, "only what matches is left", func() bool { return b.holds(withText("tr", "issues/7")) && !b.holds(withText("tr", "pastebin")) })
	b.do(chromedp.EmulateViewport(390, 800))
	b.see("tr small", "coder")
	set("agent", "nobody")
	if b.see(".empty", "No such agent"); b.holds(withText("tr", "issues/7")) || b.holds("document.querySelector('.tile')") {
		t.Error("the last rows or counts are left under a filter that failed")
	}
	set("agent", "")
	set("Period", "custom")
	b.see("tr", "issues/7")
	b.picture("range")
	set("until", time.Now().Add(-48*time.Hour).Format("2006-01-02T15:04"))
	b.see(".empty", "Nothing matches")

	go p.client().ask("Edit", `{"file_path":"/etc/shop/app.conf","old_string":"port = 80\ndebug = false\n","new_string":"port = 80\ndebug = true\n"}`)
	go p.client().orderCall("Bash", "cd /src/shop && git add -A && git commit -m 'Fix the total' && git push origin main")
	b.click("nav a", "Approvals")
	b.see(".call .removed", "debug = false")
	b.see(".call .added", "debug = true")
	b.see(".call mark", "/etc")
	b.see(".call mark", "git push origin main")
	b.see(".approval button:enabled", "Approve")
	b.picture("diff")
}

func TestTheConsoleGrantsAndRevokesAHost(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK), policyFlag(t, "network: {unlisted: ask}"))
	answered := make(chan answer, 1)
	go func() { answered <- p.client().get("https://new.test/") }()
	b := openConsole(t, p)
	b.signIn(p.adminToken())
	b.click("nav a", "Approvals")
	b.click(".approval button:enabled", "Allow until revoked")
	receive(t, "the held request", answered).want(t, http.StatusOK)
	b.click("tr button", "Revoke")
	eventually(t, "the grant is gone", func() bool { return len(p.grants()) == 0 })
}
