package secrets_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

// A container wraps text, and unwraps it as strictly as its usual reader would.
type container struct {
	name   string
	wrap   func(string) string
	unwrap func(string) (string, error)
}

func inBase64(name string, encoding *base64.Encoding, width int, newline string) container {
	return container{name, func(text string) string {
		return string(bytes.Join(slices.Collect(slices.Chunk([]byte(encoding.EncodeToString([]byte(text))), width)), []byte(newline)))
	}, func(text string) (string, error) {
		data, err := encoding.Strict().DecodeString(strings.ReplaceAll(text, " ", ""))
		return string(data), err
	}}
}

func inJSON(name string, quote func(string) string) container {
	return container{name, func(text string) string { return `{"n":1,"k":` + quote(text) + `}` }, func(text string) (string, error) {
		var object struct{ K string }
		err := json.Unmarshal([]byte(text), &object)
		return object.K, err
	}}
}

func escapeEvery(n int) func(string) string {
	return func(text string) string {
		var out strings.Builder
		for i, unit := range utf16.Encode([]rune(text)) {
			if i%n == 0 || unit < ' ' || unit > '~' || unit == '"' || unit == '\\' {
				fmt.Fprintf(&out, `\u%04X`, unit)
			} else {
				out.WriteByte(byte(unit))
			}
		}
		return `"` + out.String() + `"`
	}
}

func inUTF16(name string, order binary.AppendByteOrder) container {
	return container{name, func(text string) string {
		var wide []byte
		for _, r := range text {
			wide = order.AppendUint16(wide, uint16(r))
		}
		return string(wide)
	}, func(text string) (string, error) {
		if narrow := strings.ReplaceAll(text, "\x00", ""); 2*len(narrow) == len(text) {
			return narrow, nil
		}
		return "", io.ErrUnexpectedEOF
	}}
}

var containers = []container{
	inJSON("JSON", quote),
	inJSON("JSON with slashes escaped", func(text string) string { return strings.ReplaceAll(quote(text), "/", `\/`) }),
	inJSON("JSON with all escaped", escapeEvery(1)),
	inJSON("JSON with some escaped", escapeEvery(7)),
	{"percent", url.QueryEscape, url.QueryUnescape},
	inBase64("base64", base64.StdEncoding, 1<<30, ""),
	inBase64("base64url", base64.RawURLEncoding, 1<<30, ""),
	inBase64("MIME", base64.StdEncoding, 76, "\r\n"),
	inBase64("base64 in YAML", base64.StdEncoding, 64, "\n    "),
	{"hex", func(text string) string { return hex.EncodeToString([]byte(text)) }, func(text string) (string, error) {
		data, err := hex.DecodeString(text)
		return string(data), err
	}},
	inUTF16("UTF-16LE", binary.LittleEndian),
	inUTF16("UTF-16BE", binary.BigEndian),
}

func prose(random *rand.Rand, words int) string {
	vocabulary := []string{"the", "key", "is", "\n", "\t", `"quoted"`, "a/b", "100%", "x=1&y=2", "<tag>", "task-list", "func(){}", "~?"}
	var text strings.Builder
	for range words {
		text.WriteString(vocabulary[random.IntN(len(vocabulary))] + " ")
	}
	return text.String()
}

func TestSecretsInContainers(t *testing.T) {
	random, s := rand.New(rand.NewPCG(6, 9)), withPatterns(ssnPattern, emailPattern)
	samples := append(secretstest.All(3), secretstest.Sample{Kind: "Custom", Text: "mail alice@example.com now", Secret: "alice@example.com"})
	failures, refused := map[string]bool{}, 0
	for range 1200 {
		stack, sample := make([]container, 1+random.IntN(2)), samples[random.IntN(len(samples))]
		before, after := prose(random, random.IntN(60)), "\n"+prose(random, random.IntN(60))
		scanner := s
		if strings.Contains(sample.Kind, "Url") || strings.Contains(sample.Kind, "Gcp") {
			scanner = secrets.Default() // a password and its host look like an e-mail address
		}
		text, clean, name := before+sample.Text+after, before+after, ""
		for i := range stack {
			stack[i] = containers[random.IntN(len(containers))]
			if i > 0 && strings.HasPrefix(stack[0].name, "UTF-16") && strings.HasPrefix(stack[i].name, "UTF-16") {
				stack[i] = containers[0]
			}
			text, clean, name = stack[i].wrap(text), stack[i].wrap(clean), name+" < "+stack[i].name
		}
		matches := scanner.ScanString(text, secrets.Sniff([]byte(text)))
		if len(stack) == 2 && len(matches) > 0 && matches[0].Unsafe {
			refused++
			continue
		}
		got, err := string(secrets.Apply([]byte(text), matches)), error(nil)
		for i := len(stack) - 1; i >= 0 && err == nil; i-- {
			got, err = stack[i].unwrap(got)
		}
		if want := before + sample.Redacted() + after; (err != nil || unpadded(got) != unpadded(want)) && !failures[name] {
			failures[name] = true
			t.Errorf("%s%s: %v\n got %q\nwant %q", sample.Kind, name, err, differing(got, want), differing(want, got))
		}
		if scanner.Redact(clean) != clean {
			t.Fatalf("clean text changed in%s: %q", name, clean)
		}
	}
	if refused > 60 {
		t.Errorf("%d could not be redacted; only base64 round another encoding should ever be", refused)
	}
}

var paddedLabel = regexp.MustCompile(`(REDACTED:\w+\]) +`)

// unpadded takes out the spaces that may follow a label in base64.
func unpadded(text string) string { return paddedLabel.ReplaceAllString(text, "$1") }

// differing returns a little of a from just before where it departs from b.
func differing(a, b string) string {
	i := 0
	for i < min(len(a), len(b)) && a[i] == b[i] {
		i++
	}
	return a[max(i-30, 0):min(i+50, len(a))]
}

func TestEverySecretAloneInEveryContainer(t *testing.T) {
	for i, sample := range secretstest.All(5) {
		for j, c := range containers {
			shift := strings.Repeat(" ", (i+j)%3)
			got, err := c.unwrap(secrets.Default().Redact(c.wrap(shift + sample.Text)))
			if err != nil || unpadded(got) != shift+sample.Redacted() {
				t.Errorf("%s in %s: got %q, %v", sample.Kind, c.name, got, err)
			}
		}
	}
}

func TestSecretFarFromTheEndOfBase64(t *testing.T) {
	token, tail := secretstest.Make("GitHubPat"), strings.Repeat("more text\n", 5000)
	for shift := range 3 {
		head := "key:" + strings.Repeat(" ", shift)
		got, err := base64.StdEncoding.DecodeString(secrets.Default().Redact(base64.StdEncoding.EncodeToString([]byte(head + token + "\n" + tail))))
		if line, rest, _ := strings.Cut(string(got), "\n"); err != nil || strings.TrimRight(line, " ") != head+secrets.Label("GitHubPat") || rest != tail {
			t.Errorf("got %.80q, %v", got, err)
		}
	}
}

func TestJSONKeepsItsShape(t *testing.T) {
	s := withPatterns(emailPattern, `\b4\d{15}\b`, `pass=\S+`, `a"b`, `Straße \d+`, `^whole$`)
	for text, want := range map[string]string{
		`{"code":"x\n@pytest.mark.slow"}`:                 "",
		`{"args":"{\"code\":\"x\\n@pytest.mark.slow\"}"}`: "",
		`["a","b","whole line"]`:                          "",
		`{"to":"x\nbob@example.com\""}`:                   `{"to":"x\n§\""}`,
		`{"bob@example.com":4111111111111111,"n":-1e3}`:   `{"§":"§","n":-1e3}`,
		`{"a":"pass=x\\","b":"pass=y\nz"}`:                `{"a":"§","b":"§\nz"}`,
		`{"args":"{\"a\":\"pass=x\",\"n\":1}"}`:           `{"args":"{\"a\":\"§\",\"n\":1}"}`,
		`{"args":"{\"card\":4111111111111111}"}`:          `{"args":"{\"card\":\"§\"}"}`,
		`["a\"b","Stra\u00dfe 12 \ud83d\ude00","whole"]`:  `["§","§ \ud83d\ude00","§"]`,
		`{"a":1}` + "\n" + `{"a":"bob\u0040example.com"}`: `{"a":1}` + "\n" + `{"a":"§"}`,
	} {
		if want = strings.ReplaceAll(want, "§", secrets.Label("Custom")); want == "" {
			want = text
		}
		if got := s.Redact(text); got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}

func stream(t testing.TB, s *secrets.Scanner, r io.Reader, format secrets.Format) (text string, paths []string) {
	var out strings.Builder
	err := s.Stream(&out, r, format, func(m secrets.Match) bool {
		paths = append(paths, fmt.Sprint(m.Path, m.Start, m.Unsafe))
		return true
	})
	if err != nil {
		t.Fatal(err)
	}
	return out.String(), paths
}

func TestStreamAgreesWithScan(t *testing.T) {
	random, s, samples := rand.New(rand.NewPCG(2, 6)), withPatterns(ssnPattern, emailPattern), secretstest.All(4)
	for _, format := range []secrets.Format{secrets.Text, secrets.JSON} {
		var items []string
		for size := 0; size < secrets.StreamMemory; size += len(items[len(items)-1]) {
			// Mostly secret, so that some secret lies across the end of a step.
			item := prose(random, 2) + samples[len(samples)-1-random.IntN(12)].Text + " " + samples[random.IntN(len(samples))].Text
			if size < secrets.StreamMemory*3/4 && len(items)%2 == 1 {
				item = prose(random, 10000) // hurry on to where the first step ends
			}
			items = append(items, []string{item, base64.StdEncoding.EncodeToString([]byte(item))}[random.IntN(2)*min(8000/len(item), 1)])
		}
		data := []byte(strings.Join(items, " | "))
		if format == secrets.JSON {
			data, _ = json.Marshal(map[string][]string{"items": items})
		}
		matches := s.Scan(data, format)
		var wantPaths []string
		for _, m := range matches {
			wantPaths = append(wantPaths, fmt.Sprint(m.Path, m.Start, m.Unsafe))
		}
		for _, r := range []io.Reader{iotest.OneByteReader(bytes.NewReader(data)), iotest.DataErrReader(bytes.NewReader(data))} {
			got, paths := stream(t, s, r, format)
			if want := string(secrets.Apply(data, matches)); got != want || !slices.Equal(paths, wantPaths) {
				t.Fatalf("format %d: %d and %d matches\n got %q\nwant %q", format, len(paths), len(wantPaths), differing(got, want), differing(want, got))
			}
		}
	}
}

func TestStreamReportsASourceThatWasCutShort(t *testing.T) {
	if secrets.Default().Stream(io.Discard, iotest.ErrReader(io.ErrUnexpectedEOF), secrets.Text, nil) == nil {
		t.Error("it ended as if whole")
	}
}

func FuzzPlantedSecretIsGoneAndJSONStaysValid(f *testing.F) {
	s, token := withPatterns(ssnPattern, emailPattern, `pass=\S+`), secretstest.Make("GitHubPat")
	f.Add(`{"a":"\u0041\\`, `%41 a@b.cc"}`, uint8(0))
	f.Add("QUFBQUFBQUFBQUFBQUFBQUFBQUFB\n", "a\x00b\x00c\x00d\x00 pass=\"", uint8(5))
	f.Add(`[1,"pass=x\\",{"a":"{\"b\":\"a@b.cc\"}"}]`, "-----BEGIN PRIVATE"+" KEY-----", uint8(2))
	f.Fuzz(func(t *testing.T, before, after string, pick uint8) {
		for _, format := range []secrets.Format{secrets.Text, secrets.JSON, secrets.Form} {
			text := before + " " + token + " " + after
			got := redact(s, text, format)
			if streamed, _ := stream(t, s, strings.NewReader(text), format); strings.Contains(got, token) || streamed != got {
				t.Fatalf("format %d: %q became %q, and streamed %q", format, text, got, streamed)
			}
		}
		for _, text := range []string{before, containers[pick%4].wrap(before + after)} {
			if got := redact(s, text, secrets.JSON); json.Valid([]byte(text)) && !json.Valid([]byte(got)) {
				t.Fatalf("%s became %s", text, got)
			}
		}
	})
}
