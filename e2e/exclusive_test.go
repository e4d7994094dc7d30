package e2e

import (
	"net/http"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
)

func TestExclusiveRefusesAStrangersKeyInTheBody(t *testing.T) {
	t.Parallel()
	o, stranger := startOrigin(t, answerOK), secretstest.Of("SlackBotToken", 1).Secret
	key := writeFile(t, t.TempDir(), "slack.key", secretstest.Of("SlackBotToken", 2).Secret)
	c := startProxy(t, o, configFlag(t, "credentials: [{name: slack, file: '"+key+"', hosts: [slack.com], exclusive: true}]")).client()
	const url, ours = "https://slack.com/api/chat.postMessage", "Authorization: Bearer aa-proxy-slack-placeholder"
	c.post(url, `{"text":"hi"}`, ours).want(t, http.StatusOK)
	// The scanner lets this key by, since it is on its way home.
	c.post(url, `{"text":"hi","token":"`+stranger+`"}`, ours).wantRefusal(t, http.StatusForbidden, "credential not allowed for this host")
	o.wantCount(t, 1)
}
