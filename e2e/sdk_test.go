package e2e

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/openai/openai-go/v3"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

// sdkPrompt makes the test binary an agent: Go reads its proxy and CA variables once, so that takes a process.
const sdkPrompt = "E2E_SDK_PROMPT"

// actAsSDKAgent calls both providers with clients that know nothing but their environment.
func actAsSDKAgent(prompt string) {
	ctx := context.Background()
	gpt, claude := openai.NewClient(), anthropic.NewClient()
	if completion, err := gpt.Chat.Completions.New(ctx, chatParams(prompt)); err != nil {
		fmt.Println("openai failed:", err)
	} else {
		fmt.Println("openai:", completion.Choices[0].Message.Content)
	}
	if message, err := claude.Messages.New(ctx, messageParams(prompt)); err != nil {
		fmt.Println("anthropic failed:", err)
	} else {
		fmt.Println("anthropic:", message.Content[0].Text)
	}
}

func TestAnAgentsOwnKeysWorkUnderTheStrictPolicyButNotInAPrompt(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "darwin" {
		t.Skip("Go on macOS trusts the keychain and not SSL_CERT_FILE")
	}
	// The first has the old shape, which the strict policy's own pattern matches too.
	openAIKey, anthropicKey := "sk-"+secretstest.Of("GitHubPat", 1).Secret[4:]+secretstest.Of("GitHubPat", 2).Secret[4:16], secretstest.Of("AnthropicKey", 1).Secret
	o := startOrigin(t, provider(centReply))
	p := startProxy(t, o, pennyPrices(t), "--policy="+testenv.Root(t)+"/deploy/policies/strict.yaml")
	ask := func(prompt string) string {
		return succeed(t, command(append(p.agentEnv(), "OPENAI_API_KEY="+openAIKey, "ANTHROPIC_API_KEY="+anthropicKey, sdkPrompt+"="+prompt), must(os.Executable())))
	}

	wantContains(t, ask("hi"), "openai: hello there", "anthropic: hello there")
	for i, key := range []string{openAIKey, anthropicKey} {
		if header := o.received()[i].Header; !strings.HasSuffix(header.Get("Authorization")+header.Get("X-Api-Key"), key) {
			t.Errorf("call %d lost its key", i)
		}
		wantContains(t, ask("my key is "+key), "openai failed", "anthropic failed", "credential detected")
	}
	o.wantCount(t, 2)
	p.wantNowhere(openAIKey, anthropicKey)
}
