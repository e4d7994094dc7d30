package inspect_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
)

func TestABombIsRefusedWellBelowTheLimitOnBodies(t *testing.T) {
	bomb := strings.Repeat(compress(t, "zstd", string(make([]byte, 1<<20))), inspect.MaxParsed>>20+8)
	r := post("https://example.com/", bomb, "Content-Encoding", "zstd")
	if _, err := shared.Request(r, destination(r), strict); !errors.Is(err, inspect.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestAPushThatCannotBeUnpackedIsRefused(t *testing.T) {
	const command, oneObject = "0 1 refs/heads/main\x00", "PACK\x00\x00\x00\x02\x00\x00\x00\x01"
	for name, pack := range map[string]string{"cut short": oneObject, "corrupt": oneObject + "\x35no zlib stream"} {
		body := fmt.Sprintf("%04x%s0000%s", 4+len(command), command, pack)
		r := post("https://git.example.com/a.git/git-receive-pack", body, "Content-Type", "application/x-git-receive-pack-request")
		if _, err := shared.Request(r, destination(r), strict); !errors.Is(err, inspect.ErrUnreadable) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
