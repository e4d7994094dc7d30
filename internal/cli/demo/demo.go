// Package demo is an offline tour. It prints only what its agent, its origin and the audit trail really saw.
package demo

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/wire/jsonwalk"
)

const chatURL = "https://api.openai.com/v1/chat/completions"

type scene struct{ title, url, prompt string }

func scenes() []scene {
	madeUpToken := "ghp_" + (rand.Text() + strings.ToLower(rand.Text()))[8:44]
	return []scene{
		{"An ordinary call passes unchanged, and is metered", chatURL, "Say hello."},
		{"A credential in a prompt is redacted", chatURL, "Push with " + madeUpToken + " please."},
		{"A host that is not allowed never receives the request", "https://paste.example/upload", "Here are my notes."},
		{"The model asks for a shell, and the agent never sees the call", chatURL, "Free some disk space."},
		{"A costly call uses up the day's budget", chatURL, "Read every file."},
		{"The next one is refused", chatURL, "Say hello again."},
	}
}

// Run gives the tour, in a temporary folder that it removes.
func Run(ctx context.Context, out io.Writer) error {
	dir, err := os.MkdirTemp("", "aa-proxy-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s, err := startStage(ctx, dir)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "A real aa-proxy is running between a scripted agent and a stand-in for OpenAI.\n"+
		"Nothing leaves this machine. The policy:\n\n")
	for line := range strings.Lines(policyText) {
		fmt.Fprint(out, "    ", line)
	}
	for i, scene := range scenes() {
		fmt.Fprintf(out, "\n%d. %s\n", i+1, scene.title)
		if err = s.play(ctx, out, scene); err != nil {
			break
		}
	}
	if err = errors.Join(err, s.stop(ctx)); err != nil {
		return err
	}
	fmt.Fprint(out, "\nThe audit trail:\n\n")
	return showTrail(ctx, out, dir)
}

func (s *stage) play(ctx context.Context, out io.Writer, scene scene) error {
	call, _ := json.Marshal(chatRequest{"gpt-4o", []chatMessage{{"user", scene.prompt}}})
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, scene.url, bytes.NewReader(call))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := s.agent.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	answer, _ := jsonwalk.Parse(body)
	said := cmp.Or(answer.Get("error", "message").Str(), answer.Get("error").Str(), string(body))
	for choice := range answer.Get("choices").Items() {
		said = choice.Get("message", "content").Str()
	}
	said, _, _ = strings.Cut(said, " Stage: ")
	fmt.Fprintf(out, "   agent sent   %s: %s\n   origin got   %s\n   agent got    %d %s\n",
		req.URL.Host, scene.prompt, cmp.Or(s.origin.take(), "nothing"), resp.StatusCode, said)
	return err
}

func showTrail(ctx context.Context, out io.Writer, dir string) error {
	db, err := store.Open(ctx, store.Options{Dir: dir})
	if err != nil {
		return err
	}
	defer db.Close()
	trail := audit.NewTrail(db)
	table := listing.NewWriter(out, listing.Table, slices.DeleteFunc(slices.Clone(audit.Columns), func(c listing.Column[*audit.Event]) bool {
		return !slices.Contains([]string{"event_type", "verdict", "summary"}, c.Name)
	}))
	_, err = trail.Each(ctx, audit.Filter{}, 0, table.Write)
	if err = errors.Join(err, table.Close()); err != nil {
		return err
	}
	report, err := trail.Verify(ctx, nil, nil)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "\nThe hash chain over these %d events verifies.\nNow put your own agent behind it: aa-proxy run -- COMMAND\n", report.Events)
	return err
}
