package intercept

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/credential/gitpack"
	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/mitm"
)

// maxPushFindings is how many git prints. The event has more.
const maxPushFindings = 20

// pushRejection returns a refusal as git shows it to its user, or nil if the request is no push that can be answered so.
func (r *request) pushRejection(refused *refusal) *mitm.Reply {
	if r.inspected == nil || !r.inspected.IsPush() || !refused.isDecision() {
		return nil
	}
	commands, _ := r.inspected.PushCommands() // with none, there is no report
	lines := explainPush(refused)
	for i, line := range lines {
		lines[i] = safetext.Line(line)
	}
	report := commands.Rejection("aa-proxy: "+refused.reason, lines)
	if report == nil {
		return nil
	}
	reply := &mitm.Reply{Status: http.StatusOK, Body: report, Header: http.Header{
		"Content-Type": {gitpack.ReportType}, "Cache-Control": {"no-store"},
	}}
	refused.label(reply.Header)
	return reply
}

func isGit(r *http.Request) bool {
	repository, _ := network.SplitGitPath(r.URL.Path)
	return repository != "" && (strings.HasPrefix(r.UserAgent(), "git") || strings.Contains(r.URL.RawQuery, "service=git-"))
}

// gitRefusal is in the one form that each client prints: plain text, which git shows after "remote:", or the JSON of LFS.
func (r *request) gitRefusal(refused *refusal) *mitm.Reply {
	reply := refused.reply()
	reply.Header.Set("Content-Type", "text/plain; charset=utf-8")
	reply.Body = []byte(safetext.Line(refused.Error()) + "\n")
	if strings.Contains(r.in.URL.Path, "/info/lfs/") {
		reply.Header.Set("Content-Type", "application/vnd.git-lfs+json")
		reply.Body = []byte(`{"message":` + jsonwalk.Quote(safetext.Line(refused.Error())) + "}")
	}
	return reply
}

func explainPush(refused *refusal) []string {
	if len(refused.findings) == 0 {
		return []string{refused.Error()}
	}
	lines := []string{"Blocked by aa-proxy: " + refused.reason + ". Nothing was pushed."}
	for _, f := range refused.findings[:min(len(refused.findings), maxPushFindings)] {
		lines = append(lines, "  "+f.Kind+" in "+strings.TrimPrefix(f.Location, "body:"))
	}
	if more := len(refused.findings) - maxPushFindings + len(refused.event.MoreFingerprints); len(refused.findings) > maxPushFindings {
		lines = append(lines, fmt.Sprintf("  and %d more", more))
	}
	return append(lines, "Take each secret out of the commit that is named; removing it in a later commit is not enough.",
		"If all of them are test data, a person can let them through with:", "  aa-proxy waive "+refused.eventID())
}

// offersPush reports whether a response is a git server's first answer to a push.
func offersPush(resp *http.Response) bool {
	return resp.StatusCode == http.StatusOK && resp.Header.Get("Content-Type") == gitpack.OfferType && resp.Request.Method == http.MethodGet
}

func passPushOffer(client *httprelay.Client, resp *http.Response) error {
	var offer io.Reader = resp.Body
	if encoding := httprelay.ContentEncoding(resp); !codec.IsIdentity(encoding) {
		decoder, err := codec.NewReader(encoding, resp.Body)
		if err != nil {
			return err
		}
		defer decoder.Close()
		offer = decoder
	}
	httprelay.ForgetEncoding(resp)
	client.SendHead(client, resp)
	return httprelay.Pump(client, gitpack.AskForWholeFiles(offer))
}
