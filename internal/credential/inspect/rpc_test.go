package inspect_test

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/wire/quota"
)

func frame(flags byte, data string) string {
	return string(binary.BigEndian.AppendUint32([]byte{flags}, uint32(len(data)))) + data
}

var errBlocked = errors.New("blocked")

func redactOrBlock(_ []byte, found inspect.Result) (bool, error) {
	if found.Unredactable != "" {
		return false, errBlocked
	}
	return true, nil
}

func relayStream(t *testing.T, r *http.Request) *http.Request {
	t.Helper()
	q, err := inspect.New(inspect.Limits{MaxBody: 1 << 20}).Stream(r, destination(r), strict, redactOrBlock)
	if err != nil || !inspect.IsStream(r) {
		t.Fatal(err)
	}
	t.Cleanup(q.Close)
	return q.Outgoing()
}

func TestStreamOfMessages(t *testing.T) {
	clean, dirty := frame(0, "\n\x02hi"), "\n("+token
	for name, c := range map[string]struct {
		contentType, body, want string
		err                     error
	}{
		"clean":      {"application/grpc", clean + frame(1, compress(t, "gzip", "hi")) + frame(0, ""), clean + frame(1, compress(t, "gzip", "hi")) + frame(0, ""), nil},
		"protobuf":   {"application/grpc+proto", clean + frame(0, dirty) + clean, clean, errBlocked},
		"compressed": {"application/grpc", frame(1, compress(t, "gzip", dirty)), "", errBlocked},
		"JSON":       {"application/connect+json", frame(1, compress(t, "gzip", `{"a":"`+token+`"}`)), frame(0, `{"a":"`+label+`"}`), nil},
		"text":       {"application/grpc-web-text", b64(clean[:4]) + b64(clean[4:]) + b64(frame(0, dirty)), b64(clean), errBlocked},
		"cut short":  {"application/grpc", clean + clean[:7], clean, inspect.ErrIncomplete},
		"corrupt":    {"application/grpc", frame(1, "not gzip at all"), "", inspect.ErrUnreadable},
		"too large":  {"application/grpc", "\x00\xff\xff\xff\xff", "", inspect.ErrTooLarge},
		"bomb":       {"application/grpc", frame(1, compress(t, "gzip", strings.Repeat("a", 2<<20))), "", inspect.ErrTooLarge},
	} {
		got, err := io.ReadAll(relayStream(t, post("https://example.com/", c.body, "Content-Type", c.contentType, "Grpc-Encoding", "gzip")).Body)
		if string(got) != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestALargeMessageNeedsRoomAlsoWhenItIsSmallOnTheWire(t *testing.T) {
	large := strings.Repeat("some text ", 20_000)
	for _, body := range []string{frame(0, large), frame(1, compress(t, "gzip", large))} {
		inspector := inspect.New(inspect.Limits{})
		ctx, giveUp := context.WithCancel(t.Context())
		r := post("https://example.com/", body+body, "Content-Type", "application/grpc", "Grpc-Encoding", "gzip").WithContext(ctx)
		q, err := inspector.Stream(r, destination(r), strict, redactOrBlock)
		if err != nil {
			t.Fatal(err)
		}
		out := q.Outgoing().Body
		if _, err := io.ReadFull(out, make([]byte, len(body))); err != nil {
			t.Fatal(err)
		}
		giveUp()
		if err := inspector.Quota().Claim().Grow(ctx, 256<<20-100_000); !errors.Is(err, quota.ErrBusy) {
			t.Errorf("beside a message: %v", err)
		}
		q.Close()
		if err := inspector.Quota().Claim().Grow(ctx, 256<<20); err != nil {
			t.Errorf("after the stream: %v", err)
		}
	}
}

func TestStreamDoesNotWaitForItsEnd(t *testing.T) {
	r := post("https://example.com/", "", "Content-Type", "application/grpc")
	body, client := io.Pipe()
	r.Body, r.Trailer = body, http.Header{"X-Note": nil}
	out, message := relayStream(t, r), frame(0, "hi")
	go func() { _, _ = io.WriteString(client, message) }()
	got := make([]byte, len(message))
	if _, err := io.ReadFull(out.Body, got); err != nil || string(got) != message {
		t.Fatalf("got %q, %v", got, err)
	}
	r.Trailer.Set("X-Note", token)
	client.Close()
	if _, err := io.ReadAll(out.Body); err != nil || out.Trailer.Get("X-Note") != label {
		t.Errorf("trailers %v, %v", out.Trailer, err)
	}
}

func FuzzStreamSendsOnlyWhatItGot(f *testing.F) {
	f.Add(frame(0, "hi") + frame(1, "x"))
	f.Fuzz(func(t *testing.T, body string) {
		got, err := io.ReadAll(relayStream(t, post("https://example.com/", body, "Content-Type", "application/grpc", "Grpc-Encoding", "gzip")).Body)
		if !strings.HasPrefix(body, string(got)) || err == nil && len(got) < len(body) {
			t.Errorf("%q became %q, %v", body, got, err)
		}
	})
}

func TestMessage(t *testing.T) {
	jwt, to := secretstest.Make("Jwt"), secrets.Destination{Host: "example.com", TLS: true}
	for _, c := range []struct {
		text    string
		binary  bool
		where   string
		blocked bool
	}{
		{`{"type":"response.create","input":[{"text":"` + token + `"}]}`, false, "message:input[0].text", false},
		{`{"a":"` + strings.Repeat("a ", 1<<20) + token + `"}`, true, "message:a", false},
		{"\x01 " + token, true, "message", true},
		{`{"type":"connection_init","payload":{"Authorization":"Bearer ` + jwt + `"}}`, false, "", false},
		{`{"type":"connection_init","payload":{"Authorization":"Bearer ` + token + `"}}`, false, "message:payload.Authorization", false},
	} {
		found, got := inspect.Message([]byte(c.text), c.binary, to, strict)
		if locations(found) != c.where || (found.Unredactable != "") != c.blocked || string(got) != strings.Replace(c.text, token, label, 1) {
			t.Errorf("%.80q: %v", c.text, found)
		}
	}
}
